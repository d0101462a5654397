"""Run a checker such as promtool or systemd-analyze."""

import shutil
import subprocess
from pathlib import Path

import pytest

from .processes import COMMAND


def tool(name, *arguments, text=None):
    if not (path := shutil.which(name) or shutil.which(name, path=Path(COMMAND).parent)):
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([path, *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
