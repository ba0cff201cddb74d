"""The screen decoder: exact blocks, laid over the pixels of a one-pass decoder."""
