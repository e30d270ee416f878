"""Methods, each written as one replication, in a folder for each family."""
