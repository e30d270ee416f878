"""`make coverage`: how often intervals hold the truth, and how often a diagnosis is right."""
