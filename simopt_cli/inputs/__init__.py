"""Input distributions, their data and their posteriors."""
