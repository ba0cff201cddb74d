"""The encoder's stages for the scan order."""
