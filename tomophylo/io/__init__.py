"""Readers and writers, one file a format, above one layer that decodes text."""
