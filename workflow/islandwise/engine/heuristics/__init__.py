"""Ways to a good incumbent that prove nothing."""
