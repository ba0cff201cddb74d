"""How segments travel: in a file, in packets, and in streams back to back."""
