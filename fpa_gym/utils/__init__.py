"""Small helpers that know nothing of auctions."""

import time

LOADED_AT = time.time()
"""When this process began to import fpa-gym."""
