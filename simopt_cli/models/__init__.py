"""The user's own simulators, and the SimOpt testbed's, as problems."""
