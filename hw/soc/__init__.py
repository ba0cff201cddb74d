"""The cores in a system on a chip."""
