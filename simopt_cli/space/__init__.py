"""The decisions, their scales, and the set that their constraints allow."""
