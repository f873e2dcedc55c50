"""Each attempt, the total probability and the means. Start at attempts.py, and then summed.py."""
