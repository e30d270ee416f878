"""The search's model: a Gaussian process whose noise may vary. `surrogate` is its interface."""
