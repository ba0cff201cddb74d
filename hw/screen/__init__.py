"""The cores of the screen mode, and what both use. See docs/design/screen-cores.md."""
