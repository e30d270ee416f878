"""What every config section is made of: fields, formulas, sequences and budgets."""
