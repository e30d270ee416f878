"""Scores against exact answers."""
