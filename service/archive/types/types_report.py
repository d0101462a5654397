"""The report: web pages that hold their own pictures and sound, so that they open offline."""

import math
from base64 import b64encode
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from hydroseg.dsp import RATE
from hydroseg.protocols import printable

from ...recordings.recording import FileRun
from ...settings.station_config import StationConfig
from ..work.results_folder import ResultsFolder
from ..work.step_scheduler import StepScheduler
from .example_media import LOWEST_HZ, ExampleRequest, make_example
from .occurrence import Occurrence
from .sound_types import SoundType, SoundTypes

_PAGE_TYPES = 40  # about 20 MB
_EXAMPLE_S = 8
_LOW_HZ = 150


def write_report(
    found: SoundTypes,
    results: ResultsFolder,
    config: StationConfig,
    zone: tzinfo,
    scheduler: StepScheduler,
) -> None:
    """report.html, and report-2.html and so on if there are many types."""
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters |= {"base64": lambda data: b64encode(data).decode(), "printable": printable}
    template, occurrence = environment.get_template("report.html"), Occurrence(found, zone)
    sections = list(found.types)
    if len(odd := found.untyped):
        loudest = odd[np.argsort(-found.events["excess_db"][odd], kind="stable")[:3]]
        sections.append(SoundType("no-type", odd, loudest))
    pages = [sections[at : at + _PAGE_TYPES] for at in range(0, len(sections) or 1, _PAGE_TYPES)]
    names = ["report.html", *(f"report-{number}.html" for number in range(2, len(pages) + 1))]

    def views(page: list[SoundType]) -> Iterator[dict[str, object]]:
        requests = [_request(found, each, at, config) for each in page for at in each.examples]
        # Starting processes would take longer than one page does.
        workers = scheduler.workers
        made = (workers.map if len(pages) > 1 else map)(make_example, requests)
        media = zip(requests, made, strict=True)
        for each in page:
            examples = []
            for index in each.examples:
                request, example = next(media)
                scheduler.report_errors(example.errors)
                event = found.events[index]
                time = found.locate(event["recording"], event["loudest"]).time
                examples.append((request.excerpt, time and time.astimezone(zone), example))
            lengths_s = (
                found.events["end"][each.members] - found.events["start"][each.members]
            ) / RATE
            medians = {
                name: float(np.median(found.events[name][each.members]))
                for name in ("excess_db", "low_hz", "high_hz")
            }
            charts = occurrence.charts(each.members)
            yield medians | {
                "type": each,
                "length_s": float(np.median(lengths_s)),
                "examples": examples,
                "charts": charts,
            }

    for name, page in zip(names, pages, strict=True):
        html = template.render(
            found=found,
            audio_h=sum(recording.audio_s for recording in found.recordings) / 3600,
            pages=list(zip(names, pages, strict=True)),
            this_page=name,
            views=list(views(page)),
            zone=zone,
            frequency_ticks=_frequency_ticks,
        )
        results.store([(name, html.encode())])
    results.remove_others("", "report-[0-9]*.html", set(names))


def _request(
    found: SoundTypes, kind: SoundType, index: int, config: StationConfig
) -> ExampleRequest:
    """The seconds around an event's loudest moment."""
    event, half = found.events[index], _EXAMPLE_S * RATE // 2
    middle = int(event["loudest"])
    parts = found.excerpts(event["recording"], middle - half, middle + half)
    excerpt = next(part for part in parts if part.run.files[-1].end > middle)
    files = (each._replace(file=each.file.in_folder(str(Path.cwd()))) for each in excerpt.run.files)
    alike = found.events[[index] if found.type_of(index) is None else kind.examples]
    is_low = bool(alike["high_hz"].max() < 2 * _LOW_HZ and alike["peak_hz"].max() < _LOW_HZ)
    excerpt = excerpt._replace(run=FileRun(tuple(files)))
    return ExampleRequest(excerpt, config.channel, config.band.highpass_hz, is_low)


def _frequency_ticks(top_hz: float) -> list[tuple[str, float]]:
    """Each label, and its height in the picture as a percentage."""
    ticks = {"100 Hz": 100, "300 Hz": 300, "1 kHz": 1000, "3 kHz": 3000, "10 kHz": 10_000}
    return [
        (label, 100 * math.log(hertz / LOWEST_HZ, top_hz / LOWEST_HZ))
        for label, hertz in ticks.items()
        if hertz <= top_hz
    ]
