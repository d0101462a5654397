"""Unpack a release, so that one run can measure both it and the current code."""

import io
import os
import subprocess
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

from .report import ROOT

COMMIT = "90253ab"


@contextmanager
def released(commit=COMMIT):
    """Yield the environment in which the `hydroseg` command, or Python, runs the released code.

    The interpreter and the libraries stay the same. Its first run compiles, so do not time that.
    """
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", commit, "dsp", "protocols", "service"], capture_output=True
    )
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a git clone that has commit {commit}")
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "hydroseg")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(package, filter="data")
        (package / "__init__.py").touch()  # so that no installed module is imported instead
        paths = [folder, *filter(None, [os.environ.get("PYTHONPATH")])]
        yield {"PYTHONPATH": os.pathsep.join(paths)}
