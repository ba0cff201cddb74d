"""Slow, plain implementations that share no code with the golden model."""
