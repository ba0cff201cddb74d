"""The benchmark behind every figure in the docs: ``python -m bench IMAGES``."""
