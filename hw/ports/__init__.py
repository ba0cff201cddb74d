"""What stands between a core and the user's design."""
