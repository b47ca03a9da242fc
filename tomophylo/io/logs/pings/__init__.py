"""The logs of ping and fping."""
