"""From an image to its segments and back, a batch at a time."""
