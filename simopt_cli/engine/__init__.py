"""Runs the cells of an experiment. It knows no paper, problem or algorithm by name."""
