"""What the scan and list orders share, whose code can be cut at any byte."""
