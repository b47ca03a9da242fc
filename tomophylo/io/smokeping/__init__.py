"""SmokePing's round-robin databases."""
