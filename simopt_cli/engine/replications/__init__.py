"""Whole replications: how they are planned, run and stored."""
