"""The model, stated once in Pyomo for plan and response, and compiled to matrices."""
