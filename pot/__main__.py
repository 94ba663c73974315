"""`python -m pot`."""

import sys

from pot.cli import main

if __name__ == "__main__":
    sys.exit(main())
