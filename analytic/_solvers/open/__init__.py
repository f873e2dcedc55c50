"""Flights that are not e^{−iHτ}: with jumps or loss, driven, or in steps."""
