"""The diagnosis of a solution, from fresh runs."""
