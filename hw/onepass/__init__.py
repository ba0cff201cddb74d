"""What the one-pass encoder and decoder share. docs/onepass-cores.md has the design."""
