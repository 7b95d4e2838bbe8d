"""``python -m cutspheres`` is the ``cutspheres`` command."""

import sys

from cutspheres.cli import main

if __name__ == "__main__":
    sys.exit(main())
