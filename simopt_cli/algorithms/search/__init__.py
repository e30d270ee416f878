"""`auto`, the default search. A constant's comment names its source, or in brackets its row in `make ablate`."""
