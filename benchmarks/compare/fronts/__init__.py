"""`auto` against other people's methods for a trade-off."""
