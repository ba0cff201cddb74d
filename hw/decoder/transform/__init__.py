"""The inverse wavelet and colour transforms."""
