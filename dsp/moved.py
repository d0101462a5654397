"""Where the modules of earlier releases live now, so that their paths go on importing."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# A module that was split names each of its parts, with spaces between.
MOVED = {
    "analyser": "sound.samples_to_ticks",
    "background": "boats.background",
    "binary": "changes.binary",
    "calibration": "tiling.calibration",
    "conditioning": "sound.conditioning",
    "cues": "boats.cues",
    "describer": "tiling.descriptions",
    "detector": "boats.detector",
    "energy": "changes.energy",
    "evidence": "changes.e_values",
    "gamma": "changes.gamma",
    "interpreter": "ticks_to_events",
    "metropolis": "changes.metropolis",
    "pelt": "changes.pelt",
    "posterior": "changes.posterior",
    "quadrature": "changes.quadrature",
    "rule": "changes.rule",
    "scenes": "sound.simulated_sea",
    "scoring": "changes.scoring",
    "screen": "changes.screen",
    "seeded": "changes.seeded",
    "segmentation": "changes.segmentation",
    "simulation": "changes.simulation",
    "stream": "tiling.stream",
    "ticks": "sound.ticks",
    "window": "tiling.window",
}


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED[module.__name__.removeprefix(f"{__package__}.")].split()
        parts = [import_module(f".{home}", __package__) for home in homes]
        if len(parts) == 1:
            sys.modules[module.__name__] = parts[0]
        else:
            vars(module).update(
                item for part in parts for item in vars(part).items() if item[0][:2] != "__"
            )


def find(name: str) -> ModuleSpec | None:
    """How to import `name`, if it has moved."""
    return ModuleSpec(name, _Alias()) if name.removeprefix(f"{__package__}.") in MOVED else None
