"""An alert's evidence as one download. docs/evidence.md describes the format."""

import base64
import hashlib
import io
import json
import re
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from ... import version
from ..local_time import utc_text
from .api import describe_alert
from .evidence import Evidence
from .media_routes import spectrogram
from .rendering import render
from .team import describe_history
from .vessel_routes import describe_vessels
from .web_context import AlertArg, ContextArg

FORMAT = 1
_STATUS_FIELDS = ("latitude", "longitude", "version", "clock_synchronised")
_LINKS = {"page", "audio", "spectrogram", "whole_clip", "whole_clip_wanted"}
router = APIRouter()
Json = dict[str, Any]


@router.get("/alerts/{alert_id}/evidence.zip")
def evidence_zip(request: Request, ctx: ContextArg, passage: AlertArg) -> Response:
    with ctx.database.reading() as db:
        evidence = Evidence.read(db, passage)
    now, picture, files = time.time(), b"", {}
    if evidence.clip is not None:
        files[passage.clip_name or "clip.flac"] = evidence.clip
    elif evidence.preview is not None:
        files["preview.mp3"] = evidence.preview
    if sound := passage.clip or passage.preview:
        with suppress(HTTPException):  # a file that can't be decoded is evidence too
            files["spectrogram.png"] = picture = spectrogram(ctx.database, sound)
    files["messages.jsonl"] = "".join(f"{each.body}\n" for each in evidence.messages).encode()
    station = _describe_station(evidence)
    documents = {
        "manifest.json": _manifest(evidence, now, request.state.user.name),
        "station.json": station,
        "ais.json": _describe_ais(evidence),
        "history.json": describe_history(passage)["history"],
    }
    for name, document in documents.items():
        files[name] = f"{json.dumps(document, indent=2, ensure_ascii=False)}\n".encode()
    report = render(
        request,
        "evidence_report.html",
        now=now,
        evidence=evidence,
        station=station,
        picture=base64.b64encode(picture).decode(),
        timezone=ctx.config.timezone,
        made_with=f"hydroseg {version()}",
        zip_format=FORMAT,
    )
    files["report.html"] = bytes(report.body)
    stem = re.sub(r"[^\w-]", "_", passage.alert_id)
    headers = {"content-disposition": f'attachment; filename="hydroseg-evidence-{stem}.zip"'}
    return Response(_pack(files), 200, headers, "application/zip")


def _manifest(evidence: Evidence, now: float, author: str) -> Json:
    alert, sums = describe_alert(evidence.passage), evidence.sums
    return {
        "format": "hydroseg evidence",
        "format_version": FORMAT,
        "made_time": utc_text(now),
        "made_by": author or None,
        "shore_version": version(),
        "alert": {name: value for name, value in alert.items() if name not in _LINKS},
        "clip": {
            "name": evidence.passage.clip_name,
            "sha256": evidence.clip_sha256,
            "station_sha256": sums and sums.station_sha256,
            "received_sha256": sums and sums.received_sha256,
            "received_time": utc_text(sums.received_at) if sums else None,
            "sums": evidence.sum_check,
        },
        "missing": evidence.missing,
    }


def _describe_station(evidence: Evidence) -> Json:
    heartbeat = evidence.heartbeat
    status = heartbeat.status.model_dump(mode="json") if heartbeat else {}
    return {
        "station": evidence.passage.station_name,
        **{name: status.get(name) for name in _STATUS_FIELDS},
        "clock_ahead_s": evidence.clock_ahead_s,
        "clock_correction_s": evidence.clock_correction_s,
        "status_received_time": utc_text(heartbeat.received_at) if heartbeat else None,
        "status_is_same_run": evidence.is_same_run,
        "status": status or None,
    }


def _describe_ais(evidence: Evidence) -> Json:
    picture, tracks = evidence.ais or (None, {})
    vessels = describe_vessels(picture)
    for vessel in vessels or ():
        vessel["track"] = [
            {"time": utc_text(position.heard_at)}
            | {name: value for name, value in position._asdict().items() if name != "heard_at"}
            for position in tracks.get(vessel["mmsi"], ())
        ]
    state = "not_available" if vessels is None else "vessels" if vessels else "none_transmitting"
    return {"state": state, "earshot_m": picture and picture.earshot_m, "vessels": vessels}


def _pack(files: Mapping[str, bytes]) -> bytes:
    sums = "".join(f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in files.items())
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in (*files.items(), ("SHA256SUMS", sums.encode())):
            is_compressed = name.endswith((".flac", ".mp3", ".png"))
            archive.writestr(
                name, data, zipfile.ZIP_STORED if is_compressed else zipfile.ZIP_DEFLATED
            )
    return packed.getvalue()
