"""From files, frames or arrays to a Log."""

from __future__ import annotations

import warnings
from typing import Any

from fpa_gym.logs.log import Log, LogWarning
from fpa_gym.logs.options import LogOptions


def load_log(source: Any, **options: Any) -> Log:
    """Read a log; `options` are the fields of `LogOptions`.

    `source` is a file, folder, glob or zip archive, several that form one log, a polars or pandas
    frame, a mapping of columns, or a pair of arrays `(values, hobs)`. Any fault in it
    raises a one-line UsageError.

    >>> load_log({"Value": [2.0, 4.0], "payprice": [1.0, 3.0]}).hobs
    array([0.25, 0.75])
    """
    settings = LogOptions.from_dict(options)
    from fpa_gym.logs.assembly import assemble  # polars is slow to import

    log = assemble(source, settings)
    for line in log.warnings:
        warnings.warn(line, LogWarning, stacklevel=2)
    return log
