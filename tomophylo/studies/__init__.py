"""Accuracy sweeps and cross-validation."""
