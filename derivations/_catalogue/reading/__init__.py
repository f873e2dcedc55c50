"""The ingredients of a `Model`, as the algebra takes them."""
