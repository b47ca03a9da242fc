"""The output of traceroute and its kin."""
