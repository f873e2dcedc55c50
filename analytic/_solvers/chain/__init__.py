"""The infinite chain. docs/methods.md derives the routes."""
