"""What each shore has acknowledged, from one run to the next."""

import logging
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from hydroseg.protocols import Holding

from ...errors import cause
from ...system.drafts import draft_target, replacing

_log = logging.getLogger(__name__)
FILE_NAME = "uplink.json"


class _Stored(BaseModel):
    v: Literal[1]
    journal: str
    shores: dict[str, Holding]


class Memory:
    """It only saves bytes, and repeats for a listener that keeps no place. So it may be lost."""

    def __init__(self, state_dir: Path, journal: str) -> None:
        self._path, self._journal = state_dir / FILE_NAME, journal
        self._failing = False
        self.shores: dict[str, Holding] = {}
        try:
            stored = _Stored.model_validate_json(self._path.read_bytes())
            self.shores = stored.shores if stored.journal == journal else {}
            for path in state_dir.iterdir():
                if draft_target(path.name) == FILE_NAME:  # left by a run that was killed
                    path.unlink()
        except (OSError, ValidationError):
            pass

    def save(self, shores: dict[str, Holding]) -> None:
        if shores.items() <= self.shores.items():
            return
        stored = _Stored(v=1, journal=self._journal, shores=self.shores | shores)
        try:
            with replacing(self._path) as file:
                file.write(stored.model_dump_json(exclude_none=True).encode())
            self.shores, self._failing = stored.shores, False
        except OSError as error:
            if not self._failing:
                _log.warning("can't save %s: %s", self._path, cause(error))
            self._failing = True
