"""Runs replications: streams, workers and the store."""
