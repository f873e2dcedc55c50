"""A finite model whose flights have jumps, loss, a drive or steps."""

from __future__ import annotations

from ..levels import Levels


class OpenProblem(Levels):
    pass
