"""`Model`, its quantities, the checks of their arguments, and searches over a parameter."""
