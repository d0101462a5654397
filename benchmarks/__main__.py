"""Run benchmarks: `python -m benchmarks [NAME...]`. The exit code is 1 if a target is missed."""

import importlib
import os
import sys

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"

from . import report  # noqa: E402 - NumPy must be imported after the variables are set

DEFAULT = [
    "accuracy",
    "speed",
    "compilation",
    "power",
    "service",
    "archive",
    "formats",
    "alerts",
    "behaviour",
    "learning",
    "types",
    "link",
    "shore",
    "faults",
]

names = sys.argv[1:] or DEFAULT
if unknown := set(names).difference([*DEFAULT, "soak"]):
    sys.exit(f"unknown benchmark {min(unknown)}: choose from {', '.join(DEFAULT)} and soak")
for name in names:
    module = importlib.import_module(f".{name}", __package__)
    print(f"\n## {name}: {module.__doc__.splitlines()[0]}\n", flush=True)
    module.main()
sys.exit(f"\nMissed: {'; '.join(report.MISSED)}" if report.MISSED else 0)
