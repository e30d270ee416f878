"""`auto` against other people's optimisers. Each trial has one thread, so that the cores can share the trials."""

import os

for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
