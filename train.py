"""The same as `fpa-gym train`."""

import sys

from fpa_gym.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
