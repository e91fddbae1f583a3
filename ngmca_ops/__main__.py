"""``python -m ngmca_ops`` is the ``ngmca`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
