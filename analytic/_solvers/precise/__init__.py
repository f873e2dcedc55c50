"""Long numbers, linear algebra and transforms at the working precision."""
