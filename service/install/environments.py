"""Each installed version has a virtual environment of its own, which nothing changes later."""

import hashlib
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path

from .. import version
from ..errors import UsageError
from .machine import Machine
from .roles import ROLES

HOME = "/opt/hydroseg"
VERSIONS = f"{HOME}/versions"
COMMAND = "/usr/local/bin/hydroseg"
KERNEL_CACHE = "/var/cache/hydroseg"


def environment_for(machine: Machine) -> Path:
    """The environment that the service will run from, as the machine calls it.

    Two builds may have one version number, so the name also has a digest of every package.
    """
    running = Path(sys.prefix).resolve()
    if not machine.is_here:  # ours may not suit that machine's processor, so it is not copied
        return machine.name(running)
    packages = Path(sysconfig.get_path("purelib"))
    if sys.prefix == sys.base_prefix or not (packages / "hydroseg/service").is_dir():
        raise UsageError(
            "hydroseg must be installed in a virtual environment, and not as editable. "
            "In hydroseg's folder, run ./install.sh with the same arguments"
        )
    digest = hashlib.sha256(sys.version.encode())
    for record in sorted(packages.glob("*.dist-info/RECORD")):
        for line in record.read_text().splitlines():
            if not re.search(r"^\.\./|\.pyc,|\.dist-info/", line):  # these vary with the folder
                digest.update(line.encode())
    return Path(VERSIONS, f"{version()}-{digest.hexdigest()[:8]}")


def copy_running_environment(machine: Machine, environment: Path) -> None:
    """Hard links make it quick and small. pip replaces files, so it never changes the copy."""
    target = machine.path(environment)
    if target.exists():
        return
    partial = target.with_name(f".{target.name}.part")
    shutil.rmtree(partial, ignore_errors=True)

    def scripts(folder: str, names: list[str]) -> list[str]:
        """Each one names the interpreter of the original."""
        is_bin = Path(folder) == Path(sys.prefix, "bin")
        return [name for name in names if is_bin and not name.startswith("python")]

    shutil.copytree(sys.prefix, partial, True, scripts, _link_or_copy)
    for folder, _, _ in os.walk(partial):
        Path(folder).chmod(0o755)
    script = Path(sys.prefix, "bin/hydroseg").read_text()
    (command := partial / "bin/hydroseg").write_text(
        f"#!{environment}/bin/python\n{script[script.index('import ') :]}"
    )
    command.chmod(0o755)
    os.sync()  # after a power cut, a folder with its final name must be complete
    partial.rename(target)


def _link_or_copy(source: str, target: str) -> None:
    """The service must be able to read the file, and no other user to change it."""
    status = Path(source).stat()
    if status.st_uid == os.geteuid() and status.st_mode & 0o066 == 0o044:
        try:
            return os.link(source, target)
        except OSError:  # it is on another disk
            pass
    shutil.copy2(source, target)
    Path(target).chmod(0o755 if status.st_mode & 0o100 else 0o644)


def environment_in_unit(unit_text: str) -> Path | None:
    match = re.search(r"^ExecStart=(/\S*)/bin/hydroseg ", unit_text, re.MULTILINE)
    return Path(match[1]) if match else None


def delete_unused_environments(machine: Machine, also_keep: Path | None) -> None:
    """With their kernels. One that a unit or the `hydroseg` command names is in use."""
    used = {environment_in_unit(machine.read(role.unit_file)) for role in ROLES.values()}
    if (command := machine.path(COMMAND)).is_symlink():
        used.add(command.readlink().parent.parent)
    for folder in machine.path(VERSIONS).glob("*"):
        if machine.name(folder) not in {*used, also_keep} and folder != Path(sys.prefix):
            shutil.rmtree(machine.path(KERNEL_CACHE) / folder.name, ignore_errors=True)
            shutil.rmtree(folder)
