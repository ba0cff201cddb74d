"""Registers in place of the pins for settings and faults."""
