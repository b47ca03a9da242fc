"""Probes, paths, distances and trees: validated when built, immutable, arrays inside."""
