"""Simulators, and what each can offer."""
