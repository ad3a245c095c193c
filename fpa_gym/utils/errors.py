"""The errors that fpa-gym raises on purpose."""


class UsageError(ValueError):
    """A mistake in a user's input. The commands print it as one line and exit with status 2."""
