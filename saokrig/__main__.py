"""Runs the `saokrig` command as ``python -m saokrig``."""

import sys

from saokrig.cli import main

if __name__ == "__main__":
    sys.exit(main())
