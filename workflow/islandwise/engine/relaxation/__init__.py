"""Small masters whose optimum is a lower bound."""
