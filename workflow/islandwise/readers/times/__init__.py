"""From the time columns of a table to the intervals of real time that cover a horizon."""
