"""Find a sound card, and a format that it accepts."""

from types import ModuleType
from typing import NamedTuple

from ..audio.resample import RATE
from ..errors import Failure

_FALLBACK_RATES = (48_000, 96_000, 44_100, 192_000, 32_000, 16_000, 8_000)


class NoPortAudio(Failure):
    """No amount of retrying will help."""


class Input(NamedTuple):
    number: int
    name: str
    channels: int
    default_rate: int
    is_default: bool


class Format(NamedTuple):
    rate: int
    channels: int


def portaudio() -> ModuleType:
    """The sounddevice module. It lists the cards once, so only a new process sees a new card."""
    try:
        import sounddevice
    except OSError as error:
        advice = "on Debian, run `sudo apt install libportaudio2`"
        raise NoPortAudio(f"capture needs PortAudio ({error}): {advice}") from None
    except Exception as error:  # its own error class can't be named when the import fails
        raise Failure(f"the sound system does not answer: {error}") from None
    module: ModuleType = sounddevice
    return module


def list_inputs() -> list[Input]:
    sound = portaudio()
    return [
        Input(
            number=device["index"],
            name=device["name"],
            channels=device["max_input_channels"],
            default_rate=round(device["default_samplerate"]),
            is_default=device["index"] == sound.default.device[0],
        )
        for device in sound.query_devices()
        if device["max_input_channels"] > 0
    ]


def find_input(inputs: list[Input], name: str | None) -> Input:
    """The input with this name, or the only one whose name holds it. None is the default input."""
    if name is None:
        matches = [device for device in inputs if device.is_default]
    else:
        matches = [device for device in inputs if device.name == name]
        matches = matches or [
            device for device in inputs if name.casefold() in device.name.casefold()
        ]
    if len(matches) == 1:
        return matches[0]
    names = ", ".join(repr(device.name) for device in matches or inputs) or "none"
    if matches:
        raise Failure(f"device {name!r} matches several inputs ({names}): give more of the name")
    wanted = (
        "there is no default input device" if name is None else f"no input device is named {name!r}"
    )
    raise Failure(f"{wanted} (found: {names}). Plug it in, or pick one from `hydroseg devices`")


def formats_to_try(device: Input, channel: int) -> list[Format]:
    """What to ask the card for, cheapest first: 24 kHz, and no more channels than we need."""
    if channel > device.channels:
        raise Failure(
            f"{device.name!r} has no channel {channel}: choose from 1 to {device.channels}"
        )
    rates = dict.fromkeys((RATE, device.default_rate, *_FALLBACK_RATES))
    counts = dict.fromkeys((channel, min(max(channel, 2), device.channels), device.channels))
    return [Format(rate, count) for rate in rates for count in counts]
