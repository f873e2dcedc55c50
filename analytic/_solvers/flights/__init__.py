"""Flights, interactions of low rank and laws meet in one K × K renewal equation."""
