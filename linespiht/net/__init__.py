"""Live video over UDP: sending, receiving and showing it. docs/network.md is the manual."""
