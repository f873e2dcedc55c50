"""Check the numbers of another code against the reference."""
