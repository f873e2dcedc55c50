"""Another code's results as rows: where each value lies, and its text."""
