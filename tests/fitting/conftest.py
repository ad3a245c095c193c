from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("sklearn")


@pytest.fixture(scope="session")
def auctions():
    """Makes seeded auctions, and the columns that a buyer would log of them."""

    def make(rows=4000, seed=0):
        rng = np.random.default_rng(seed)
        made = SimpleNamespace(
            rng=rng,
            values=rng.lognormal(1, 0.4, rows).round(2),
            hobs=rng.lognormal(0.2, 0.4, rows).round(2),
            jitter=rng.lognormal(0, 0.2, rows),
        )

        def log(bids, reported="none", **more):
            won = bids >= made.hobs
            some = np.arange(rows) % 3 == 0
            shown = {"none": False, "wins": won, "losses": ~won, "some": some, "all": True}
            hobs = np.where(shown[reported], made.hobs, np.nan)
            return {"value": made.values, "bid": bids, "won": won, "hob": hobs, **more}

        def earned(bids):
            """What bids truly earn on the last rows."""
            last = slice(rows - len(bids), None)
            return float(np.sum((made.values[last] - bids)[bids >= made.hobs[last]]))

        made.log = log
        made.earned = earned
        return made

    return make
