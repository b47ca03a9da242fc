"""Decoding, and delimited text as batches of cells."""
