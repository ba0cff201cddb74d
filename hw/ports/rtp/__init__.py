"""Framing `rtp`: datagrams for a UDP stack, each ended by TLAST."""
