"""The study's figures, drawn from its tables alone."""
