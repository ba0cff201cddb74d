"""The screen encoder: exact blocks, taken out before a one-pass encoder."""
