"""Loading, watching and shipping the user's own code."""
