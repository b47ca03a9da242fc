"""From the numbered lines of ping and fping to checks with times."""
