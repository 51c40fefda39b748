"""`python -m sweep` is the `sweep` command."""

import sys

from sweep.cli import program

if __name__ == "__main__":
    sys.exit(program())
