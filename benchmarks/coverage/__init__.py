"""`make coverage`: how often a stated probability is true, and how often a diagnosis is right."""
