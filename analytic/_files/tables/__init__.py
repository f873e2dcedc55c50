"""Reference tables: their rows, their formats, and reading them back."""
