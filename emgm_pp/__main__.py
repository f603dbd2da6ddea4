"""`python -m emgm_pp` is the `emgm` command."""

import sys

from emgm_pp.cli import script

if __name__ == "__main__":
    sys.exit(script())
