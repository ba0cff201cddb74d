"""The binding to the C library in ``native/``, which codes the one-pass order."""
