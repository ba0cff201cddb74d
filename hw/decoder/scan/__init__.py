"""The decoder's stages for the scan order."""
