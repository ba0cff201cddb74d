"""The one-pass order: every tree's bit-plane count is sent once, so the pace is fixed."""
