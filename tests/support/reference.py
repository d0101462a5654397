"""Reference data that the project may not hold: real recordings, and their tools."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("REFERENCE_DATA", Path(__file__).parents[3] / "shared"))


def reference(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not there: set REFERENCE_DATA to the folder that holds it")
    return FOLDER / name
