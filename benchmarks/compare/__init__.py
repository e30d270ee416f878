"""`make compare`: `auto` against its peers, at the same number of simulator calls."""
