"""Other programs' files as text or as arrays. Results and matrices are both read from those."""
