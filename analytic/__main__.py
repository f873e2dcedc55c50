"""The program `qrenewal`, and `python -m qrenewal`."""

import sys


def main() -> int:
    """Loading takes long enough for a Ctrl-C to fall into it, before the command can answer one."""
    try:
        from . import _cli

        return _cli.main()
    except KeyboardInterrupt:
        print("qrenewal: interrupted", file=sys.stderr)
        return 130


if __name__ == "__main__":
    raise SystemExit(main())
