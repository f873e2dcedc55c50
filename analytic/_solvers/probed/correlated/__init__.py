"""Proven totals on the chain where attempts change the odds of the next. Start at equation.py."""
