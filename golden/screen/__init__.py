"""The screen mode: exact blocks beside the one-pass coder. Read ``plain`` first."""
