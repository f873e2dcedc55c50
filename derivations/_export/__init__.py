"""The export: a formula as text, as code in other languages, or as a number."""
