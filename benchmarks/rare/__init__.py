"""Rare events on unchanged models, against exact answers and OpenTURNS."""
