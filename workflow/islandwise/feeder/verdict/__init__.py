"""What the AC check found, as a status, tables and sentences."""
