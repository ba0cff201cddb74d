"""Golden vectors, and the self-checking kit that holds them."""
