"""The decoder core and its stages."""
