"""The rules, checked by plain arithmetic. This imports `case` alone, and never the model."""
