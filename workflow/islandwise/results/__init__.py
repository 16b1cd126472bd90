"""What a solve found, as typed data, and its files. Nothing here solves."""
