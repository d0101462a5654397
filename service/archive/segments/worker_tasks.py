"""The workers' part in each step of `segment`. Arguments and results are picklable."""

import io
from collections import Counter
from typing import NamedTuple

from ...recordings.recording import PositionedFile
from ..work.checkpoints import checkpoint_item, checkpoint_key, span_digest
from ..work.chunk_reader import ChunkReader
from ..work.chunk_spectrogram import Columns
from ..work.excerpts import Clip
from ..work.results_folder import Item, ResultsFolder
from ..work.span_audio import SpanAudio
from ..work.spans import Span
from .format_writers import OutputRow
from .result_rows import FindingRows, concatenated_starts, write_result
from .span_analysis import AnalysisOptions, Finding, SpanAnalysis, stream_id
from .span_joining import JoinedEvents, SpanResult


class AnalysedSpan(NamedTuple):
    span_result: SpanResult
    digest: bytes  # from `span_digest`
    read_all: bool
    columns: list[Columns]
    unjudged_s: Counter[str]  # by file


class WrittenOutput(NamedTuple):
    """For one output it is all in `text`. In a folder the worker stores what it can."""

    text: str = ""
    unstored: tuple[Item, ...] = ()
    ends: tuple[tuple[str, str], ...] = ()  # the first and last file's location and text
    findings: tuple[Finding, ...] = ()  # for a figure
    unjudged_s: Counter[str] | None = None  # by file
    clips: tuple[Clip, ...] = ()  # for the main process to cut


def analyse_span(
    span: Span, options: AnalysisOptions, column: int | None, reader: ChunkReader
) -> AnalysedSpan:
    analysis = SpanAnalysis(audio := SpanAudio(span, options.reading, reader, column), options)
    digest = span_digest(span, options.description)
    return AnalysedSpan(
        analysis.to_result(), digest, not audio.errors, analysis.columns, analysis.unjudged_s
    )


def write_events(
    joined: JoinedEvents,
    files: list[PositionedFile],
    stream: str,
    options: AnalysisOptions,
    destination: ResultsFolder | int,
    for_plot: bool,
    unjudged_s: Counter[str],
) -> WrittenOutput:
    """Format events for a folder, or for one output that has `destination` samples before them."""
    findings = [Finding(*numbered) for numbered in enumerate(joined.events(), joined.first_seq)]
    results, kept = (
        FindingRows(findings, files, stream, options),
        tuple(findings) if for_plot else (),
    )
    clips = tuple(results.clips())
    if not isinstance(destination, ResultsFolder):
        return WrittenOutput(
            options.writer.format_rows(results.rows(destination), options.config),
            findings=kept,
            unjudged_s=unjudged_s,
            clips=clips,
        )
    # The spans on either side may have rows for the first file and the last.
    texts = list(results.by_file().items())
    unstored = destination.store_if_shared(
        [_result(location, text, options, destination) for location, text in texts[1:-1]]
    )
    ends = (*texts[:1], *texts[1:][-1:])
    return WrittenOutput("", tuple(unstored), ends, kept, unjudged_s, clips)


def analyse_and_write(
    spans: list[Span],
    options: AnalysisOptions,
    destination: ResultsFolder | int,
    reader: ChunkReader,
) -> WrittenOutput:
    """Analyse and write recordings that are one span each."""
    rows: list[OutputRow] = []
    unstored: list[Item] = []
    clips: list[Clip] = []
    unjudged_s: Counter[str] = Counter()
    for span in spans:
        analysis = SpanAnalysis(audio := SpanAudio(span, options.reading, reader), options)
        unjudged_s.update(analysis.unjudged_s)
        findings = [Finding(*numbered) for numbered in enumerate(analysis.events, 1)]
        results = FindingRows(
            findings, span.files, stream_id(span.files[0].file.location, options), options
        )
        clips += (found := results.clips())
        if not isinstance(destination, ResultsFolder):
            rows += results.rows(destination)
            destination = concatenated_starts(span.files, destination)[-1]
            continue
        items = [
            _result(name, text, options, destination) for name, text in results.by_file().items()
        ]
        checkpoints = []
        if not audio.errors:
            key = checkpoint_key(span.files[0], options.base, destination.suffix)
            checkpoints.append(checkpoint_item(key, 0, span_digest(span, options.description), b""))
        if found:  # the main process cuts clips first, so that no checkpoint hides a missing one
            unstored += destination.store_if_shared(items) + checkpoints
        else:
            unstored += destination.store_if_shared(items + checkpoints)
    text = options.writer.format_rows(rows, options.config)
    return WrittenOutput(text, tuple(unstored), unjudged_s=unjudged_s, clips=tuple(clips))


def _result(
    location: str, text: str, options: AnalysisOptions, results_folder: ResultsFolder
) -> Item:
    content = io.BytesIO()
    write_result([text], options, content)
    return results_folder.result_name(options.base, location), content.getvalue()
