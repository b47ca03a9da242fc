"""Tree builders: arrays in, a routing tree out."""
