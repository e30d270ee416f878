"""Which decisions matter: Sobol indices of a noisy simulator."""
