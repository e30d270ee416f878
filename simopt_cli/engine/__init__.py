"""Runs replications: scheduling, workers and the store."""
