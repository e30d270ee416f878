"""`auto`: a search for any kind of decision and constraint, led by local models of all nearby runs."""
