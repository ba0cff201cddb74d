"""The encoder's stages for the one-pass order. ``datapath`` joins them."""
