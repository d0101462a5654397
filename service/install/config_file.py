"""An installed configuration file, with the changes that wait to be saved."""

import os
import tomllib
from pathlib import Path
from typing import Any

from .machine import Machine
from .roles import CONFIG_FOLDER, Role
from .toml_document import TomlDocument


class ConfigFile:
    """Keys are written as in `access.password_hash`. It loads no model, and so no Numba."""

    def __init__(self, machine: Machine, role: Role) -> None:
        self._machine, self._role = machine, role
        self._target = machine.follow(role.config_file)
        self.path = machine.path(role.config_file)
        self.is_new = not self.path.exists()
        self._document = TomlDocument(self.path)
        self._changes: dict[str, Any] = {}
        if self.is_new:
            # systemd would supply it, but commands such as `invite` and `check` need it too.
            relative = os.path.relpath(role.state_folder, CONFIG_FOLDER)
            self.set("state_dir", role.state_folder if machine.is_here else relative)

    def values(self) -> dict[str, Any]:
        return tomllib.loads(self._document.with_values(self._changes))

    def get(self, key: str) -> Any:
        return self._changes.get(key, self._document.get(key))

    def set(self, key: str, value: object) -> None:
        """None leaves the key as it is."""
        if value is not None and value != self.get(key):
            self._changes[key] = value

    def paths(self, key: str) -> list[Path]:
        """The files that a setting names, as the machine calls them."""
        value = self.get(key)
        names = [n for n in (value if isinstance(value, list) else [value]) if isinstance(n, str)]
        return [Path(os.path.normpath(Path(CONFIG_FOLDER, name))) for name in names]

    def state_folder(self) -> Path:
        (folder,) = self.paths("state_dir") or [Path(self._role.state_folder)]
        return self._machine.path(folder)

    def save(self) -> None:
        if self._changes:
            self._machine.write(self._target, self._document.with_values(self._changes), 0o640)
