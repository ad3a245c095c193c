"""The same as `fpa-gym evaluate`."""

import sys

from fpa_gym.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
