"""The amplitudes at the detector as modes, and what an interval does to them. Start at modes.py."""
