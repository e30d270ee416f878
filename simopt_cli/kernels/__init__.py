"""Compiled simulator loops."""
