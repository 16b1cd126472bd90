"""What a dispatch costs, by plain arithmetic."""
