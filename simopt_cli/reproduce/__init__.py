"""Runs the papers' experiments and judges every printed cell."""
