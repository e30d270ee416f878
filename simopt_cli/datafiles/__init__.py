"""From a data file to a column of numbers or times: formats, separators, totals and clocks."""
