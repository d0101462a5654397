"""A program that checks a station's configuration and compiles its kernels, while another runs.

python -m hydroseg.service.install.prepare_station CONFIG [--no-compile]
"""

import os
import shutil
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from ..errors import Failure
from ..settings.loading import load_config


def main(config_file: Path, compile_kernels: bool) -> None:
    os.nice(19)
    with suppress(OSError):  # if memory runs out, the kernel kills us and not the station
        Path("/proc/self/oom_score_adj").write_text("1000")
    config = load_config(config_file)
    config.check_input()
    # A version that can't even be imported is found here, at no cost to the one that listens.
    import_module("..station.worker", __package__)
    if compile_kernels:
        from ..station.warmup import warm_up

        _borrow_kernels(Path(os.environ["NUMBA_CACHE_DIR"]))
        warm_up(config)


def _borrow_kernels(cache: Path) -> None:
    """From the last version. Each is used only if its source, Numba and the processor are ours."""
    others = [folder for folder in cache.parent.glob("*/dsp_*") if folder.parent != cache]
    if filled := [folder for folder in others if any(folder.iterdir())]:
        newest = max(filled, key=lambda folder: folder.stat().st_mtime)
        for ours in cache.glob("dsp_*"):  # Numba made it when the kernels were imported
            if not any(ours.iterdir()):
                shutil.copytree(newest, ours, dirs_exist_ok=True)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), "--no-compile" not in sys.argv[2:])
    except Failure as error:
        sys.exit(str(error))
