"""From stored replications to statistics, tables and figures."""
