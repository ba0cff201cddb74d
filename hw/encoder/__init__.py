"""The encoder core and its stages."""
