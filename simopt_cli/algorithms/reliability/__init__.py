"""Rare events of any model that draws from `rng`, which is steered by a vector of standard normals."""
