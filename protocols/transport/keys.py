"""CURVE keys, stored as ZeroMQ certificates so that other bindings read them too."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

from hydroseg.common.atomic_write import atomic_write_bytes

Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
_FORMAT = 1


class KeyPair(NamedTuple):
    public: bytes
    secret: bytes


def generate_keys(stem: Path) -> tuple[Path, Path]:
    """Write `STEM.key`, to share, and `STEM.key_secret`, both with mode 600.

    Raises FileExistsError if either exists, and then writes neither.
    """
    public, secret = (key.decode() for key in zmq.curve_keypair())
    shared = _certificate(public)
    public_path, secret_path = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    texts = {secret_path: f'{shared}    secret-key = "{secret}"\n', public_path: shared}
    created = []
    try:
        for path, text in texts.items():
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            created.append(path)
            with os.fdopen(descriptor, "w") as file:
                file.write(text)
                file.flush()
                os.fsync(descriptor)
    except OSError:
        for path in created:
            path.unlink()
        raise
    return public_path, secret_path


def key_pair_of(secret: bytes) -> KeyPair:
    """The keys that 32 random bytes stand for."""
    encoded = z85.encode(secret)
    return KeyPair(zmq.curve_public(encoded), encoded)


def save_public_key(path: Path, key: bytes) -> None:
    """Write a certificate that anyone may read, or replace it."""
    atomic_write_bytes(path, _certificate(key.decode()).encode())


def load_public_key(path: Path | str) -> bytes:
    """The public key in a certificate. Raises ValueError."""
    return _read_key(Path(path), "public-key", "make one with `hydroseg keygen`")


def load_key_pair(path: Path | str) -> KeyPair:
    """Both keys in a secret certificate. Raises ValueError."""
    secret = _read_key(Path(path), "secret-key", "name the file that ends in .key_secret")
    return KeyPair(zmq.curve_public(secret), secret)


def _certificate(public: str) -> str:
    return f'metadata\n    hydroseg-key-format = "{_FORMAT}"\ncurve\n    public-key = "{public}"\n'


def _read_key(path: Path, name: str, advice: str) -> bytes:
    try:
        with path.open("rb") as file:
            text = file.read(65_536).decode("latin-1")
    except OSError as error:
        raise ValueError(f"can't read the key file {path}: {error.strerror}") from None
    match = re.search(rf'^\s*{name}\s*=\s*"({Z85_KEY})"', text, re.MULTILINE)
    try:
        if match and zmq.curve_public(match[1].encode()):  # fails on Z85 that overflows
            return match[1].encode()
    except zmq.ZMQError:
        pass
    raise ValueError(f"{path} holds no valid {name}: {advice}")
