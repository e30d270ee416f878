"""The search for a trade-off between several objectives."""
