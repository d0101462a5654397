"""The file in which a subscriber keeps its place at each station."""

import os
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from .sequencer import Place


class _Stored(BaseModel):
    v: Literal[1]
    places: dict[str, Place]


class PlaceFile:
    """Places by endpoint. The file is replaced whole, so a crash leaves the old or the new."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self.places = _Stored.model_validate_json(path.read_bytes()).places
        except FileNotFoundError:
            self.places = {}
            if not path.parent.is_dir():
                raise ValueError(
                    f"the place file's folder, {path.parent}, does not exist"
                ) from None
            self._write()  # so that a bad path fails now, and not at the first event
        except ValidationError:
            advice = "name another file, or remove this one to start from now"
            raise ValueError(f"{path} is not a place file of version 1: {advice}") from None

    def save(self, endpoint: str, place: Place) -> None:
        if self.places.get(endpoint) != place:
            self.places[endpoint] = place
            self._write()

    def _write(self) -> None:
        draft = self._path.with_name(f".{self._path.name}.part")
        with draft.open("w", encoding="utf-8") as file:
            file.write(_Stored(v=1, places=self.places).model_dump_json() + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
