"""Models as TOML files and as plain data. Nothing in a file is evaluated as code."""

from .kinds import KINDS
from .load import from_data, load_model, load_with
from .record import to_data
from .values import with_labels_only

__all__ = ["KINDS", "from_data", "load_model", "load_with", "to_data", "with_labels_only"]
