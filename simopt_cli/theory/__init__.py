"""What the papers' theorems say of a choice of sequences."""
