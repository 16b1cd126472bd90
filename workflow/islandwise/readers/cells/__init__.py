"""The text of one cell as a date, a time stamp or a time zone."""
