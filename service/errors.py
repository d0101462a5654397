"""Errors that the user can act on. The command line prints them with no traceback."""


class Failure(Exception):
    """The work could not be done."""

    exit_code = 1


class UsageError(Failure):
    """The command or the configuration is wrong."""

    exit_code = 2


def cause(error: Exception) -> str:
    """What went wrong, without the error number that OSError puts in front."""
    return getattr(error, "strerror", None) or str(error)
