"""Derivatives at one point, by finite differences."""
