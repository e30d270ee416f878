"""Exact answers applied to what an algorithm returned; algorithms never import this package."""
