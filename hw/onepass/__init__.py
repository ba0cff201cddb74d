"""What the one-pass encoder and decoder share. docs/design/onepass-cores.md has the design."""
