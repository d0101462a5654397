"""The acquisition process. It only captures, so it can be killed whenever the device misbehaves.

It writes 24 kHz mono into the ring, and reports in lines of JSON on a pipe.
"""

import contextlib
import json
import os
import queue
import sys
import time
from typing import Any, NoReturn

from ..audio.resample import RATE, Resampler
from ..audio.ring import Ring
from ..errors import Failure
from ..system.stopping import die_with_parent
from .devices import NoPortAudio, find_input, formats_to_try, list_inputs, portaudio

_BLOCK_S = 0.2  # waking costs more than the work does
_QUEUED_BLOCKS = 50


def _report(pipe: int, **fields: Any) -> None:
    # If the worker is stuck, a dropped line loses nothing: each one gives the whole position.
    with contextlib.suppress(BlockingIOError):
        os.write(pipe, json.dumps(fields).encode() + b"\n")


def _capture(ring: Ring, pipe: int, name: str | None, channel: int) -> NoReturn:
    sound = portaudio()
    device = find_input(list_inputs(), name)
    blocks: queue.Queue[tuple[Any, float, bool]] = queue.Queue(_QUEUED_BLOCKS)

    def callback(block: Any, frames: int, times: Any, status: Any) -> None:
        with contextlib.suppress(queue.Full):  # the worker will find the samples missing
            blocks.put_nowait(
                (block[:, channel - 1].copy(), time.monotonic(), status.input_overflow)
            )

    for rate, channels in formats_to_try(device, channel):
        try:
            stream = sound.InputStream(
                device=device.number,
                samplerate=rate,
                channels=channels,
                dtype="float32",
                blocksize=round(rate * _BLOCK_S),
                latency=_BLOCK_S,
                callback=callback,
            )
            stream.start()
            break
        except sound.PortAudioError as error:
            refusal = error
    else:
        raise Failure(f"can't open {device.name!r} ({refusal}): is another program using it?")
    _report(pipe, opened=device.name, rate=rate, channels=channels)

    resampler, taken, first = Resampler(rate), 0, ring.written
    while True:
        samples, arrived, overflow = blocks.get()
        stop = ring.write(resampler.push(samples))
        taken += len(samples)
        in_converter_s = taken / rate - (stop - first) / RATE
        _report(pipe, stop=stop, at=arrived - in_converter_s, overflow=overflow)


def main() -> NoReturn:
    job = json.loads(sys.argv[1])
    die_with_parent(job["parent"])
    os.set_blocking(job["pipe"], False)
    try:
        _capture(Ring(job["ring"]), job["pipe"], job["device"], job["channel"])
    except Exception as error:
        with contextlib.suppress(BrokenPipeError):
            _report(job["pipe"], error=str(error)[:1000], fatal=isinstance(error, NoPortAudio))
    os._exit(1)  # PortAudio's own clean-up hangs on a stalled device


if __name__ == "__main__":
    main()
