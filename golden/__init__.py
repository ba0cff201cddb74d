"""The integer model, which is the specification. It never imports Amaranth."""
