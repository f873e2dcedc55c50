"""Proven digits of finite models: their structure in rationals, and their numbers in balls."""
