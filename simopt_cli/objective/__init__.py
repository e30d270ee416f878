"""What makes one decision better than another: formulas over outputs, their statistics, and risk measures."""
