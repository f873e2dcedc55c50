"""A model as the system of another: its average evolution is the flight."""
