"""Text readers; above them model files; above those tables; above those the checker."""
