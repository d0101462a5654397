"""The commands for setting a recorder up."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import Failure, cause
from . import options as opt


def devices() -> None:
    """List the sound inputs."""
    from ..live.devices import list_inputs

    inputs = list_inputs()
    if not inputs:
        print("No sound input was found. Is the card plugged in, and are you in the group `audio`?")
        return
    print("channels  default Hz  name")
    for device in inputs:
        mark = "  (the default)" if device.is_default else ""
        print(f"{device.channels:8}  {device.default_rate:10}  {device.name}{mark}")


def check(
    config: opt.ConfigFile = None,
    device: opt.Device = None,
    channel: opt.Channel = None,
    state_dir: opt.StateDir = None,
    seconds: Annotated[float, Option(min=2, max=120, help="How long to capture.")] = 5.0,
) -> None:
    """Validate the configuration, and try the input."""
    from ..live.trial import run_trial
    from ..settings.loading import load_config
    from ..settings.security import server_keys
    from ..station.health import free_bytes

    settings = load_config(config, device=device, channel=channel, state_dir=state_dir)
    keys = server_keys(settings)
    access = f"encrypted, for {len(keys.allowed)} client key(s)" if keys else "not encrypted"
    folder = settings.state_dir.absolute()
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    print(f"configuration  valid, for station {settings.station!r}")
    print(f"publishing     {settings.publish}, {access}")
    print(f"state folder   {folder}, {free_bytes(existing) / 1e9:.1f} GB free", flush=True)

    trial = run_trial(settings, seconds)
    level = "no sound"
    if trial.level_dbfs is not None:
        level = f"{trial.level_dbfs:.1f} dBFS RMS, {trial.peak_dbfs:.1f} dBFS peak"
        if (pressure := settings.hydrophone.pressure_db(trial.level_dbfs)) is not None:
            level += f", {pressure:.1f} dB re 1 µPa RMS"
    print(f"device         {trial.device}, channel {settings.channel} of {trial.channels} opened")
    print(
        f"sample rate    {trial.measured_rate:.0f} Hz measured, {trial.nominal_rate} Hz asked for"
    )
    print(f"level          {level}")
    print(f"DC offset      {trial.dc_offset:+.5f} of full scale")
    print(f"clipping       {trial.clipped_share:.2%} of samples", flush=True)
    faults = trial.faults
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        faults.append(f"{existing} is not a folder that this user can write in")
    if faults:
        raise Failure("; ".join(faults))
    print("All is well.")


def keygen(
    name: Annotated[Path, Argument(help="The files' name, with a folder if you like.")] = Path(
        "hydroseg"
    ),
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
