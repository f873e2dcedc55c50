"""Seeded draws of models. Each part comes as source for qrenewal and as data for the oracle."""
