"""Processes, devices, files, the journal, metrics, configuration and the command line.

Nothing is imported here, so that the capture process and `hydroseg listen` stay small.
"""

import sys
from importlib.machinery import ModuleSpec


def version() -> str:
    """The installed version of hydroseg."""
    from importlib import metadata

    return metadata.version("hydroseg")


class _MovedModules:
    """Python asks this last, so moved.py is loaded only for a path that was not found."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith(f"{__name__}."):
            return None
        from .moved import find

        return find(name)


sys.meta_path.append(_MovedModules)
