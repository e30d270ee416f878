"""From stored replications to the files of a results folder."""
