"""The packets of golden/packets.py, as blocks around an unchanged core."""
