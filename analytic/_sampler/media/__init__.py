"""Histories that are followed flight by flight: open, driven, stepwise, nested, on lattices."""
