"""Errors, exact numbers, balls, limits and printing: what every other layer builds on."""
