"""The commands for setting up a station."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..errors import Failure, cause
from . import options as opt

if TYPE_CHECKING:
    from ..capture.input_check import InputCheck
    from ..settings.station_config import StationConfig


def devices() -> None:
    """List the sound inputs."""
    _require_linux("devices")
    from ..capture.portaudio_devices import DEFAULT_MARK, list_inputs, with_native_format

    inputs = list_inputs()
    if not inputs:
        print(
            "No sound input was found. Is the card plugged in and free, "
            "and are you in the group `audio`?"
        )
        return
    print("channels  default Hz  name")
    for device in map(with_native_format, inputs):
        if device.holder:
            print(f"{'in use':>8}  {'':10}  {device.label}")
        else:
            mark = f"  {DEFAULT_MARK}" if device.is_default else ""
            print(f"{device.channels:8}  {device.default_rate:10}  {device.label}{mark}")
    for device in inputs:
        if device.holder:
            print(f"{device.label!r} is plugged in, and in use by {device.holder}.")


def check(
    config: opt.ConfigFile = None,
    device: opt.Device = None,
    channel: opt.Channel = None,
    state_dir: opt.StateDir = None,
    seconds: Annotated[
        float, Option(min=2, max=120, help="How many seconds of audio to capture.")
    ] = 5.0,
    command: opt.Command = None,
    stdin: opt.Stdin = False,
    rate: opt.Rate = None,
    sample_format: opt.SampleFormat = None,
    channels: opt.Channels = None,
) -> None:
    """Validate the configuration, and test the input and the shore."""
    _require_linux("check")
    from ..capture.input_check import run_input_check
    from ..settings.loading import load_config
    from ..settings.security import server_keys

    stream = opt.stream_flags(command, stdin, rate, sample_format, channels)
    as_configured = load_config(config, device=device, channel=channel, capture=stream)
    settings = as_configured.model_copy(update={"state_dir": state_dir} if state_dir else {})
    settings.check_input()
    keys = server_keys(settings)
    access = f"encrypted, for {len(keys.allowed)} client key(s)" if keys else "not encrypted"
    print(f"configuration  valid, for station {settings.station!r}")
    print(f"publishing     {settings.publish}, {access}")
    unreached = _check_shores(settings)
    faults = _check_state_folder(settings.state_dir.absolute())
    if settings.recorder.enabled:
        faults += _check_recording(settings)
    if settings.site is not None:
        faults += _check_site(settings.site)
    if settings.uplink.remote_settings:
        _print_remote_settings(settings)
    faults += _check_unit(settings, as_configured)
    sys.stdout.flush()
    try:
        result = run_input_check(settings, seconds)
    except Failure as error:
        raise Failure("; ".join([str(error), *faults])) from None
    _print_result(result, settings)
    if faults := result.faults + faults:
        raise Failure("; ".join(faults))
    print("The input is well, but no shore answers yet." if unreached else "All is well.")


def _check_site(path: Path) -> list[str]:
    from ..site.site_file import SiteFileError, read_site_file

    try:
        print(f"site file      {path}, with {len(read_site_file(path).sounds)} sound(s)")
    except SiteFileError as error:
        return [str(error)]
    return []


def _print_remote_settings(settings: "StationConfig") -> None:
    from ..station.storage.disk_thread import DiskThread
    from ..station.uplink.remote_settings import RemoteSettings

    remote = RemoteSettings(settings.model_copy(update={"site": None}), DiskThread(), lambda: None)
    print(f"set from shore {remote.describe_changes() or 'nothing'}")


def _require_linux(command: str) -> None:
    if sys.platform != "linux":
        raise Failure(
            f"`{command}` is for a station, which captures on Linux only. Here, `segment` and "
            "`replay` work on files, and `listen` follows a station"
        )


def _check_shores(settings: "StationConfig") -> bool:
    """Whether there are shores and none answers. That is no fault: it may be set up later."""
    from hydroseg.protocols import probe_shore

    from ..settings.security import shore_keys

    problems = []
    for endpoint, keys in shore_keys(settings).items():
        print(f"shore          {endpoint}", end=": ", flush=True)
        problems.append(probe_shore(endpoint, keys))
        print(problems[-1] or "it answers")
    return bool(problems) and all(problems)


def _check_state_folder(folder: Path) -> list[str]:
    from ..station.station_health import free_bytes

    existing = _nearest_existing(folder)
    print(f"state folder   {folder}, {free_bytes(existing) / 1e9:.1f} GB free")
    return _check_writable(existing)


def _check_recording(settings: "StationConfig") -> list[str]:
    from ..station.continuous_recording.disk_forecast import disk_forecast

    folder = settings.recorder.folder_in(settings.state_dir).absolute()
    existing = _nearest_existing(folder)
    if settings.recorder.folder and existing not in (folder, folder.parent):
        return [f"the recording folder {folder} is missing: mount its disk, or create it"]
    if faults := _check_writable(existing):
        return faults
    text, fault = disk_forecast(
        settings, existing, _nearest_existing(settings.state_dir.absolute())
    )
    print(f"recording      {folder}, {text}")
    return [fault] if fault else []


def _check_unit(settings: "StationConfig", as_configured: "StationConfig") -> list[str]:
    """The service sees less of the disk than we do. It is not given our --state-dir."""
    from ..system.systemd_sandbox import installed_sandbox

    sandbox = installed_sandbox("hydroseg.service")
    if sandbox is None:
        return []
    chosen = [c.state_dir for c in (settings, as_configured) if "state_dir" in c.model_fields_set]
    if settings.recorder.enabled and settings.recorder.folder:
        chosen.append(settings.recorder.folder)
    blocked = [folder for folder in dict.fromkeys(chosen) if not sandbox.is_writable(folder)]
    if not blocked:
        print(f"systemd unit   {sandbox.path} lets the service write in its folders")
        return []
    print(f"systemd unit   {sandbox.path} needs this drop-in:\n\n{sandbox.drop_in(blocked)}")
    return [
        f"under systemd the service can't write in {' or '.join(map(str, blocked))}: create the "
        "folder for the user hydroseg, run `systemctl edit hydroseg`, and paste the drop-in above"
    ]


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if os.path.lexists(path))


def _check_writable(folder: Path) -> list[str]:
    if folder.is_dir() and os.access(folder, os.W_OK):
        return []
    return [f"{folder} is not a folder that this user can write in"]


def _print_result(result: "InputCheck", settings: "StationConfig") -> None:
    level = "no sound"
    if result.level_dbfs is not None:
        level = f"{result.level_dbfs:.1f} dBFS RMS, {result.peak_dbfs:.1f} dBFS peak"
        if (pressure := settings.hydrophone.pressure_db(result.level_dbfs)) is not None:
            level += f", {pressure:.1f} dB re 1 µPa RMS"
    measured = "not measured, as the audio comes in bursts"
    if result.measured_rate is not None:
        measured = f"{result.measured_rate:.0f} Hz measured"
    kind = "stream" if result.is_stream else "device"
    print(f"{kind}         {result.device}, channel {settings.channel} of {result.channels} opened")
    print(f"sample rate    {measured}, {result.nominal_rate} Hz asked for")
    print(f"level          {level}")
    print(f"DC offset      {result.dc_offset:+.5f} of full scale")
    print(f"clipping       {result.clipped_share:.2%} of samples", flush=True)


def keygen(
    name: Annotated[
        Path, Argument(help="The name of the key files. It may include a folder.")
    ] = Path("hydroseg"),
) -> None:
    """Make a key pair: NAME.key and NAME.key_secret."""
    from hydroseg.protocols import generate_keys

    try:
        public, secret = generate_keys(name / "hydroseg" if name.is_dir() else name)
    except FileExistsError as error:
        raise Failure(
            f"{error.filename} exists, and keys are never overwritten: choose another name"
        ) from None
    except OSError as error:
        raise Failure(f"can't write {error.filename}: {cause(error)}") from None
    print(f"public key  {public}  (give this to the other side)")
    print(f"secret key  {secret}  (never leaves this machine)")
