"""Packet captures, and the streams in them."""
