"""An alert's audio and spectrogram. Phones play audio only if range requests work."""

import re
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response

from ..store import alert_sounds
from ..store.shore_database import ShoreDatabase
from ..translation import _
from . import playback
from .web_context import AlertArg, ContextArg

_TYPES = {"mp3": "audio/mpeg", "flac": "audio/flac", "png": "image/png"}
_RANGE = re.compile(r"bytes=(\d{0,18})-(\d{0,18})", re.ASCII)
_converting = threading.Semaphore(2)  # a long clip's spectrogram takes about 100 MB to compute
router = APIRouter()


@router.get("/alerts/{alert_id}/{kind}.{form}")
def media(
    request: Request,
    ctx: ContextArg,
    passage: AlertArg,
    kind: alert_sounds.SoundKind,
    form: Literal["mp3", "flac", "png"],
) -> Response:
    sound = passage.clip if kind == "clip" else passage.preview
    if sound is None or (kind, form) == ("preview", "flac"):
        raise HTTPException(404, _("The shore does not have that sound."))
    headers = {"cache-control": "private, max-age=86400", "accept-ranges": "bytes"}
    if form == "png":
        data = spectrogram(ctx.database, sound)
    elif (kind, form) == ("clip", "mp3"):
        data = _loud_mp3(ctx.database, sound)
    else:
        data = _read_sound(ctx.database, sound)
    if form == "flac":
        headers["content-disposition"] = f'attachment; filename="{passage.clip_name}"'
    return range_response(request.headers.get("range", ""), data, headers, _TYPES[form])


def _read_sound(database: ShoreDatabase, sound: int) -> bytes:
    with database.reading() as db:
        if (data := alert_sounds.read(db, sound)) is None:
            raise HTTPException(404, _("That sound has been deleted."))
        return data


@lru_cache(maxsize=200)  # a sound's id is never used again
def spectrogram(database: ShoreDatabase, sound: int) -> bytes:
    return _convert(playback.spectrogram, database, sound)


@lru_cache(maxsize=8)  # each may be some megabytes
def _loud_mp3(database: ShoreDatabase, sound: int) -> bytes:
    return _convert(playback.to_loud_mp3, database, sound)


def _convert(make: Callable[[bytes], bytes], database: ShoreDatabase, sound: int) -> bytes:
    try:
        with _converting:
            return make(_read_sound(database, sound))
    except playback.UnreadableSound as error:
        text = _("The station's file is not valid audio: %(cause)s") % {"cause": error}
        raise HTTPException(422, text) from None


def range_response(wanted: str, data: bytes, headers: dict[str, str], kind: str) -> Response:
    """A range that we can't parse gets the complete file, as HTTP allows."""
    match, size = _RANGE.fullmatch(wanted), len(data)
    if match is None or not (match[1] or match[2]):
        return Response(data, 200, headers, kind)
    first = int(match[1]) if match[1] else max(size - int(match[2]), 0)
    last = min(int(match[2]), size - 1) if match[1] and match[2] else size - 1
    if first > last:
        return Response(b"", 416, {"content-range": f"bytes */{size}"})
    headers |= {"content-range": f"bytes {first}-{last}/{size}"}
    return Response(data[first : last + 1], 206, headers, kind)
