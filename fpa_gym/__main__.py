"""`python -m fpa_gym`, the same as `fpa-gym`."""

import sys

from fpa_gym.cli import main

if __name__ == "__main__":
    sys.exit(main())
