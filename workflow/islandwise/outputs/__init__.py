"""A result as tables and files."""
