"""Live video over UDP: sending, receiving and showing it. See docs/reference/network.md."""
