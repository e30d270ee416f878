"""Judges what an algorithm returned. No algorithm imports this package."""
