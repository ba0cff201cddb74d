"""Whole cores and links against the model."""
