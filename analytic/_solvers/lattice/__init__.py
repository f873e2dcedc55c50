"""Infinite lattices, and the chain under interactions that are not on one site."""
