"""Projected gradient steps: on known inputs, on streaming data, and on a posterior risk."""
