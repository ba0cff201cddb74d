"""Amaranth cores that equal the golden model bit for bit."""
