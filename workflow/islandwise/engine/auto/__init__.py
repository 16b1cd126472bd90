"""The default method. docs/methods.md has its pseudocode."""
