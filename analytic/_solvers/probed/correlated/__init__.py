"""Proven totals of detection on the chain, where an attempt changes the odds of the next few."""
