"""The errors that fpa-gym raises on purpose."""


class UsageError(ValueError):
    """A mistake in a user's input, such as an unknown name, a bad number or an unreadable file.

    The message is one line that names the cause. The commands print it without a traceback, and
    exit with status 2. In Python, `except ValueError` catches it too.
    """
