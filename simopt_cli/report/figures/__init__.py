"""Figures, as PNG."""
