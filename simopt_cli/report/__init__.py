"""The report of an experiment: its summary, tables, figures and pages."""
