"""Choosing among a finite set of alternatives."""
