"""The file in which a subscriber keeps its place at each station."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from .drafts import write_whole
from .messages import Seq
from .sequencer import Place
from .spans import Spans


class _Stored(BaseModel):
    v: Literal[1]
    places: dict[str, tuple[str, str, Seq]]
    # Apart from `places`, which earlier releases read.
    beyond: dict[str, tuple[Spans, Seq | None]] = {}
    dialling: dict[str, str] = {}


class PlaceFile:
    """Places by endpoint. The file is replaced whole, so a crash leaves the old or the new."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.places: dict[str, Place] = {}
        self.dialling: dict[str, str] = {}
        """Those of stations that dial in, as a `Receiver` writes them."""
        try:
            stored = _Stored.model_validate_json(path.read_bytes())
            self.dialling = stored.dialling
            for endpoint, start in stored.places.items():
                self.places[endpoint] = Place(*start, *stored.beyond.get(endpoint, ((), None)))
        except FileNotFoundError:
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

    def save_dialling(self, place_key: str, place: str) -> None:
        if self.dialling.get(place_key) != place:
            self.dialling[place_key] = place
            self._write()

    def _write(self) -> None:
        places = self.places.items()
        stored = _Stored(
            v=1,
            places={at: place[:3] for at, place in places},
            beyond={at: place[3:] for at, place in places if place[3:] != ((), None)},
            dialling=self.dialling,
        )
        write_whole(self._path, f"{stored.model_dump_json(exclude_defaults=True)}\n".encode())
