"""Prometheus: a live server, and its saved answers."""
