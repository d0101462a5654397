"""Processes, devices, files, the journal, metrics, configuration and the command line.

Nothing is imported here, so that the capture process and `hydroseg listen` stay small.
"""


def version() -> str:
    """The installed version of hydroseg."""
    from importlib import metadata

    return metadata.version("hydroseg")
