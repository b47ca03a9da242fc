"""Doubts about a fitted tree. Nothing here changes it."""
