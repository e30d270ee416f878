"""The numbers of a report, and the choice among them."""
