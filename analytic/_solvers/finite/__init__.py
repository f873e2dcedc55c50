"""Systems with finitely many levels. docs/methods.md derives the routes."""
