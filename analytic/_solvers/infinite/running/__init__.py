"""Projections on the chain in a drive whose phase runs on, where a flight depends on its date."""
