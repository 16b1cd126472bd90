"""The ways to solve the two-stage problem."""
