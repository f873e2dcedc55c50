"""Each result is held against the numeric `Model` before it is returned."""
