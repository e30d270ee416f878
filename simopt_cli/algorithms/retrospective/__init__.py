"""Deterministic solves of ever larger samples."""
