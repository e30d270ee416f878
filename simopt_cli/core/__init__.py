"""The contract between problems and algorithms."""
