"""Read each file's format, length and start time. Batches can run in any process."""

import os
import re
import struct
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ..errors import cause
from .dating.file_name_patterns import dash_number, is_end_time, is_numbered
from .dating.file_origin import FileOrigin, TimeOptions, find_origin
from .dating.metadata_times import StatedTime, comment_text, stated_times
from .dating.soundtrap_log import read_log
from .formats.audio_file import AudioFile, UnreadableFile, probe
from .formats.audiomoth_triggered import may_be_triggered, triggered_pieces
from .formats.float_scale import measure_full_scale
from .formats.harp import read_harp
from .formats.metadata_chunks import read_chunks

_DATE_FOLDER = re.compile(r"(19|20)\d\d([-_.]?\d\d){0,2}")


class SurveyedFile(NamedTuple):
    file: AudioFile
    origin: FileOrigin | None
    site: str
    assumptions: tuple[str, ...]  # in words that are the same for every file
    remarks: tuple[str, ...]  # about this file


class FileSurvey(NamedTuple):
    found: list[SurveyedFile]
    failures: list[str]


def survey(locations: list[str], folder: str, channel: int, times: TimeOptions) -> FileSurvey:
    """Read the headers of some files, whose locations may be relative to `folder`."""
    result, base = FileSurvey([], []), Path() if str(Path.cwd()) == folder else Path(folder)
    paths = [base / location for location in locations]
    numbered = {_name_group(path) for path in paths if is_numbered(path.stem)}
    dashes = [dash_number(path.stem) for path in paths]
    dash_counts = Counter(dashes)
    for location, path, dash in zip(locations, paths, dashes, strict=True):
        dash_is_zone = not numbered or _name_group(path) not in numbered
        try:
            file = probe(path)
            # A zone is shared with other files, and an end time is not.
            if dash and dash_counts[dash] == 1 and is_end_time(path.stem, file.duration_s):
                dash_is_zone = False
            result.found.append(_examine(file, location, folder, channel, times, dash_is_zone))
        except UnreadableFile as error:
            result.failures.append(str(error))
        except OSError as error:
            result.failures.append(f"{path}: {cause(error)}")
    return result


def _name_group(path: Path) -> tuple[Path, str]:
    return path.parent, re.sub(r"\d", "", path.stem)


def _examine(
    file: AudioFile,
    location: str,
    folder: str,
    channel: int,
    times: TimeOptions,
    dash_is_zone: bool,
) -> SurveyedFile:
    path = file.path
    if channel > file.channels:
        raise UnreadableFile(
            f"{path}: it has no channel {channel}: choose from 1 to {file.channels}"
        )
    assumptions: list[str] = []
    remarks: list[str] = []
    if file.warning:
        remarks.append(f"{file.warning}: reading the {file.duration_s:.2f} s that it holds")
    if file.full_scale:
        file = file._replace(full_scale=measure_full_scale(file, channel))
    chunks = read_chunks(path)
    inside = stated_times(chunks, file.rate, remarks.append)
    comment = f"{file.comment} {comment_text(chunks)}"
    if b"harp" in chunks:
        file, inside = _with_harp(file, chunks, inside, remarks.append)
    elif may_be_triggered(path.stem, comment, file):
        pieces = triggered_pieces(file, remarks.append)
        if pieces == ():
            remarks.append("was never triggered: it holds no sound")
            file = file._replace(frames=0)
        file = file._replace(pieces=pieces or ())
    else:
        logged, pieces = read_log(file, remarks.append)
        file, inside = file._replace(pieces=pieces) if pieces else file, [*logged, *inside]
    try:
        origin = find_origin(
            path.name, comment, times, assumptions.append, inside, file.span_s, dash_is_zone
        )
    except ValueError as error:
        origin, assumptions = None, []
        remarks.append(f"has no start time: {error}")
    site = _site(folder, os.path.dirname(location))  # noqa: PTH120
    return SurveyedFile(
        file._replace(location=location), origin, site, (*assumptions,), (*remarks,)
    )


def _with_harp(
    file: AudioFile,
    chunks: dict[bytes, bytes],
    inside: list[StatedTime],
    warn: Callable[[str], None],
) -> tuple[AudioFile, list[StatedTime]]:
    frame_bytes = int.from_bytes(chunks.get(b"fmt ", b"")[14:16], "little") // 8 * file.channels
    try:
        harp = read_harp(chunks[b"harp"], frame_bytes, file, warn)
    except (ValueError, struct.error):
        warn("has a damaged HARP header: it is read as one piece")
        return file, inside
    stated = StatedTime(harp.start, "HARP header", harp.serial)
    return file._replace(rate=harp.rate, pieces=harp.pieces), [stated, *inside]


@lru_cache(maxsize=64)
def _site(base: str, folder: str) -> str:
    """The file's folder, without the folders that only sort by date, such as 2021/06/10."""
    parts = Path(base, folder).parts
    for depth, part in enumerate(parts):
        if _DATE_FOLDER.fullmatch(part):
            rest = (name for name in parts[depth:] if not re.fullmatch(r"[\d_.-]+", name))
            return str(Path(*parts[:depth], *rest))
    return str(Path(*parts))
