"""The methods, and the adapters to the solvers."""
