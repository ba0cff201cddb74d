"""Between pixels and wavelet coefficients: the colour transforms, lifting and weights."""
