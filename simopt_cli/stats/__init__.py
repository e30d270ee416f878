"""Estimates, intervals and tests. It knows arrays, and nothing of simulators."""
