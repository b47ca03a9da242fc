"""Random trees, link models and probing."""
