"""Methods, each written as one replication."""
