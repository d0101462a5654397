"""Where the modules of earlier releases live now, so that their paths go on importing."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# A module that was split names each of its parts, with spaces between.
MOVED = {
    "atomic": "system.drafts",
    "clipstore": "store.clips",
    "config": "settings.config",
    "csvrows": "reports.csv_rows",
    "database": "store.journal_file",
    "demo": "cli.demo",
    "evidence": "station.clip_cutter",
    "health": "station.health",
    "heartbeat": "station.heartbeat",
    "hook": "cli.exec_hook",
    "journal": "store.journal",
    "loading": "settings.loading",
    "metrics": "station.metrics",
    "notify": "system.systemd",
    "outlet": "station.outlet",
    "process": "system.stopping",
    "processor": "station.feed station.warmup",
    "recovery": "station.recovery",
    "resample": "audio.resample",
    "ring": "audio.ring",
    "security": "settings.security",
    "source": "audio.source",
    "timeline": "audio.timeline",
    "translate": "reports.messages",
    "web": "station.metrics_port",
    "worker": "station.worker",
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
