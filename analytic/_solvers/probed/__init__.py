"""First detection on one site of the chain or a lattice. Start at digits.py, which picks a way."""
