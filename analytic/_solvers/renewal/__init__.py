"""Renewal equations for any waiting law, in float64."""
