import io
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import soundfile

from hydroseg.dsp import RATE
from hydroseg.protocols import Piece, new_live_name, preview_name
from hydroseg.service.audio.ring_buffer import RingBuffer
from hydroseg.service.audio.timeline import Timeline
from hydroseg.service.settings.station_config import ClipSettings
from hydroseg.service.station import live_previews
from hydroseg.service.station.clip_cutter import ClipCutter
from support.waiting import until


def test_the_last_ten_seconds_are_given_and_older_audio_never_stands_in(monkeypatch):
    monkeypatch.setattr(live_previews, "_WAIT_S", 0)
    with closing(RingBuffer.create(40 * RATE)) as ring:
        cutter = ClipCutter(ring, None, ClipSettings(), Timeline())
        previews = live_previews.LivePreviews(None, cutter.last_seconds, "ours")

        def listen():
            name = preview_name(new_live_name("ours"))
            until(lambda: previews.piece(name, 0, 1)[0].state != "later")
            return previews.piece(name, 0, 10**6)

        for hz, seconds in ((500, 20), (2000, 10)):
            ring.write(np.sin(2 * np.pi * hz / RATE * np.arange(seconds * RATE), dtype=np.float32))
        cutter.advance(30 * RATE, 30 * RATE)
        audio = soundfile.read(io.BytesIO(listen()[1]))[0]
        spectrum = abs(np.fft.rfft(audio, 10 * RATE))
        assert round(len(audio) / RATE) == 10
        assert spectrum[20_000] > 100 * spectrum[5000]
        assert previews.piece(preview_name(new_live_name("ours")), 100, 1)[0].state == "gone"
        cutter.advance(45 * RATE, 30 * RATE)  # a gap
        assert listen()[0].state == "gone"


def test_a_replay_with_the_stations_key_does_not_answer_for_it():
    no_clips = SimpleNamespace(piece=lambda name, *_: (Piece(name=name, state="gone"), b""))
    replay = live_previews.LivePreviews(no_clips, lambda: np.zeros(0), "the replay's")
    for journal, state in (("the station's", "gone"), ("the replay's", "later")):
        assert replay.piece(preview_name(new_live_name(journal)), 0, 1)[0].state == state
