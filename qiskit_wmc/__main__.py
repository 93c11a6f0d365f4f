"""`python -m qiskit_wmc`: the command line."""

import sys

from qiskit_wmc.cli import main

if __name__ == "__main__":
    sys.exit(main())
