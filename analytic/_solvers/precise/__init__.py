"""Linear algebra and transforms at the working precision, for what float64 cannot decide."""
