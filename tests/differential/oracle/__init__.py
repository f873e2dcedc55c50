"""Reference values in FLINT and mpmath, from exact inputs. Nothing here imports qrenewal."""
