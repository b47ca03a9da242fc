"""Checks on the arrays that users hand to the model."""
