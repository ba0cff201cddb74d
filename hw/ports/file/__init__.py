"""Framing `file`: a header before a frame's segments, and a CRC after them."""
