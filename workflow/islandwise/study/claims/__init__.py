"""What the dissertation reports, each claim with the arithmetic that holds a run against it."""
