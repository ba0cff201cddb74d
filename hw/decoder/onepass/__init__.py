"""The decoder's stages for the one-pass order. ``datapath`` joins them."""
