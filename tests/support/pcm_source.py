"""A hydrophone on a network, as a program: it writes raw PCM to standard output by the clock.

pcm_source.py FILE BYTES_A_SECOND BURST_S [end|hang]

Each burst is written at its beginning, so the first comes at once.
"""

import sys
import time
from pathlib import Path


def command(path, burst_s, then="hang", bytes_a_second=48_000):
    return [sys.executable, __file__, str(path), str(bytes_a_second), str(burst_s), then]


if __name__ == "__main__":
    raw, burst_s, began = Path(sys.argv[1]).read_bytes(), float(sys.argv[3]), time.monotonic()
    size = round(int(sys.argv[2]) * burst_s)
    for count, start in enumerate(range(0, len(raw), size)):
        time.sleep(max(0.0, began + count * burst_s - time.monotonic()))
        sys.stdout.buffer.write(raw[start : start + size])
        sys.stdout.flush()
    if sys.argv[4] == "hang":
        time.sleep(3600)
