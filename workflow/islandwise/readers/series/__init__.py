"""A column of a data file as one value for each step of a horizon."""
