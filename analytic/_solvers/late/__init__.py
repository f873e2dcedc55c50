"""Finite systems at late times: stationary states, decay rates and the totals of detection."""
