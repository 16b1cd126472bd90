"""Programs as arrays, and the adapters to the solvers."""
