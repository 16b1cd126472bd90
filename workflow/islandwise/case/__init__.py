"""Reading and holding a case. Nothing here knows a solver."""
