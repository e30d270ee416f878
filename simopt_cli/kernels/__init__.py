"""Compiled loops: a random number generator, and the simulators of two problems."""
