"""Blocks that know nothing of the codec: RAM, buffers, pipelines and the CRC."""
