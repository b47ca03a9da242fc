"""Probe tables: wide, long, and a log for each receiver."""
