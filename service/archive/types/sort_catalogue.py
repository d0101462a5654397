"""`hydroseg types`: find a catalogue's events, sort them into types, and write the results."""

from datetime import tzinfo
from functools import partial

import numpy as np

from ...recordings.catalogue import Catalogue
from ...settings.station_config import StationConfig
from ..segments.span_analysis import retrospective_settings
from ..work.checkpoints import SpanCache
from ..work.excerpts import ClipFolder
from ..work.map_spans import map_spans
from ..work.results_folder import ResultsFolder
from ..work.step_scheduler import StepScheduler
from .event_finding import CONTEXT_S, Events, events_from_bytes, join_spans, span_events
from .event_tables import write_clips, write_events, write_labels, write_raven_tables
from .sound_types import SoundTypes
from .type_names import attach_names, read_names
from .types_report import write_report

NAMES_FILE = "names.csv"


def sort_catalogue(
    catalogue: Catalogue,
    config: StationConfig,
    results: ResultsFolder,
    zone: tzinfo,
    with_clips: bool,
    scheduler: StepScheduler,
) -> SoundTypes:
    """Only the audio's analysis is resumed. The rest depends on all events, and is done anew."""
    found = SoundTypes(catalogue.recordings, collect_events(catalogue, config, results, scheduler))
    # Read only now, since the names may have been edited during a long run.
    results.store([(NAMES_FILE, attach_names(read_names(results.folder / NAMES_FILE), found))])
    write_events(found, results, with_clips)
    write_labels(found, results)
    write_raven_tables(found, results, config.channel)
    write_report(found, results, config, zone, scheduler)
    clips = ClipFolder(results.folder, config.channel, lambda text: scheduler.report_errors([text]))
    write_clips(found, results, clips if with_clips else None)
    return found


def collect_events(
    catalogue: Catalogue, config: StationConfig, results: ResultsFolder, scheduler: StepScheduler
) -> Events:
    segmenter = retrospective_settings(config.segmenter, CONTEXT_S)
    settings = segmenter.model_dump_json() + config.model_dump_json(include={"channel", "band"})
    cache = SpanCache(results, settings, np.ndarray.tobytes, events_from_bytes)
    find, parts = partial(span_events, segmenter), []
    for index, _, events in map_spans(find, catalogue.recordings, config, scheduler, cache=cache):
        events["recording"] = index
        parts.append(events)
    return join_spans(parts)
