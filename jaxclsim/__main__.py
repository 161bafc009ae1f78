"""`python -m jaxclsim`."""

import sys

from jaxclsim.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
