"""Digits on the chain and on infinite lattices, under events on one site."""
