"""The catalogue of results: one recipe for each, and the calls that pick one."""
