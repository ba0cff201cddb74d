"""The forward colour and wavelet transforms."""
