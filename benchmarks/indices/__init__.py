"""`sensitivity` against known Sobol indices, and against SALib."""
