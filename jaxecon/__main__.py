"""`python -m jaxecon` is the `jaxecon` command."""

import sys

from jaxecon.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
