"""The packets of golden/framing/packets.py, as blocks around an unchanged core."""
