"""What a law that is known only by its float64 functions reveals about itself."""
