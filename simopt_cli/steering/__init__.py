"""A Generator whose draws come from given standard normals. It puts a model in the space of a Gaussian vector."""
