import numpy as np
import polars as pl
import pytest

from fpa_gym.logs import load_log
from fpa_gym.utils.errors import UsageError


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write text or bytes to a file whose name says nothing of its format."""
    folder = tmp_path_factory.mktemp("logs")

    def save(content, name="log"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def load(save):
    def load(source, **options):
        return load_log(save(source) if isinstance(source, str | bytes) else source, **options)

    return load


@pytest.fixture(scope="session")
def pairs(load):
    """The (value, HOB) rows of a source, in its own money."""

    def pairs(source, **options):
        log = load(source, **options)
        return list(zip(log.money_values.tolist(), log.money_hobs.tolist(), strict=True))

    return pairs


@pytest.fixture(scope="session")
def refusal(load):
    """The message with which a source is refused, which must be one printable line."""

    def refusal(source, **options):
        with pytest.raises(UsageError) as caught:
            load(source, **options)
        assert str(caught.value).isprintable()
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def truth():
    """A buyer's clean log, with its own bid, the outcome and every HOB."""
    rng = np.random.default_rng(0)
    values = rng.lognormal(1, 0.4, 300).round(2)
    bids = (0.7 * values).round(2)
    hobs = rng.lognormal(0.6, 0.4, 300).round(2) + 0.005  # No HOB ties with a bid.
    ids = [f"a{row}" for row in range(300)]
    columns = {"auction_id": ids, "value": values, "bid": bids, "won": bids >= hobs}
    return pl.DataFrame(columns | {"min_to_win": hobs.round(3)})


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a few hundred rows span many blocks, as a large file does."""
    monkeypatch.setattr("fpa_gym.logs.formats.text.BLOCK_CHARACTERS", 200)
