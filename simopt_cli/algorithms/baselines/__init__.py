"""Other people's optimisers, to compare with."""
