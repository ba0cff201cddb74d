"""The scan order: embedded SPIHT in a fixed order, a bit-plane at a time."""
