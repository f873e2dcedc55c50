"""First detection on one site of the chain or a lattice, in ball arithmetic."""
