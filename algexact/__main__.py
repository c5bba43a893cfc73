"""``python -m algexact`` is the command line."""

import sys

from algexact.cli import main

if __name__ == "__main__":
    sys.exit(main())
