"""Gather the configuration from flags, then HYDROSEG_* variables, then a TOML file."""

import codecs
import difflib
import logging
import os
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from ..errors import UsageError, cause
from .size_limits import check_size, check_toml_size

if TYPE_CHECKING:
    from .station_config import StationConfig

SHORE_PREFIX = "HYDROSEG_SHORE_"
_Model = TypeVar("_Model", bound=BaseSettings)
_log = logging.getLogger(__name__)
_MAX_BYTES = 1 << 20
_MAX_ERRORS, _MAX_SHOWN = 20, 100  # lines, and characters of a value

Values = dict[str, Any]


def load_config(path: Path | None = None, **flags: Any) -> "StationConfig":
    """The station's validated configuration. Raises UsageError."""
    from .station_config import StationConfig  # it loads Numba, which other models have no need of

    if path is None and os.environ.get("HYDROSEG_CONFIG"):
        path = Path(os.environ["HYDROSEG_CONFIG"])
    return load(StationConfig, path, **flags)


def load(model: type[_Model], path: Path | None, /, **flags: Any) -> _Model:
    """Fill and validate a model. A flag that is None was not given. Raises UsageError."""
    layers = {
        "the command line": _without_none(flags),
        "the environment": _from_environment(model),
        str(path): _resolve_paths(model, read_toml(path)[1], path.parent) if path else {},
    }
    values: Values = {}
    for origin, layer in reversed(layers.items()):
        check_size(layer, origin)
        values = _merge(values, layer)
    if private := [key for key in values if key.startswith("_")]:  # BaseSettings would obey them
        raise UsageError(f"bad configuration:\n  {private[0]} (from {path}): unknown key")
    try:
        return model(**values)
    except ValidationError as error:
        problems = error.errors()
        lines = "".join(f"\n  {_explain(model, one, layers)}" for one in problems[:_MAX_ERRORS])
        if len(problems) > _MAX_ERRORS:
            lines += f"\n  and {len(problems) - _MAX_ERRORS} more"
        raise UsageError(f"bad configuration:{lines}") from None


def known_keys(model: type[BaseModel] | None = None) -> list[str]:
    """Every key, with a dot between its section and its name. By default, the station's."""
    if model is None:
        from .station_config import StationConfig

        model = StationConfig
    keys = []
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            keys += [f"{name}.{key}" for key in known_keys(type(field.default))]
        else:
            keys.append(name)
    return keys


def _without_none(values: Values) -> Values:
    given = {k: _without_none(v) if isinstance(v, dict) else v for k, v in values.items()}
    return {key: value for key, value in given.items() if value is not None and value != {}}


def _merge(under: Values, over: Values) -> Values:
    merged = under | over
    for key in under.keys() & over.keys():
        if isinstance(under[key], dict) and isinstance(over[key], dict):
            merged[key] = _merge(under[key], over[key])
    return merged


def _from_environment(model: type[BaseSettings]) -> Values:
    prefix = model.model_config["env_prefix"]
    tails = [key.replace(".", "__").upper() for key in ("config", *known_keys(model))]
    for name in os.environ:
        tail = name.removeprefix(prefix)
        if tail == name or tail.upper() in tails or _is_shore_variable(name, prefix):
            continue
        check_size({name: None}, "the environment")
        if tail.split("__")[0].lower() in model.model_fields:
            continue  # the model will validate it
        if meant := _closest_key(tail, tails, "__"):
            raise UsageError(f"unknown variable {name}: did you mean {prefix}{meant}?")
        _log.warning("%s is no setting, and is ignored", name)
    try:
        return EnvSettingsSource(model)()
    except SettingsError as error:
        raise UsageError(f"bad {prefix}* variable: {error}. Lists are written as JSON") from None
    except RecursionError:
        raise UsageError(f"bad {prefix}* variable: its JSON is nested too deep") from None


def _is_shore_variable(name: str, prefix: str) -> bool:
    """A station and a shore may share a machine, and so its variables."""
    return prefix != SHORE_PREFIX and name.startswith(SHORE_PREFIX)


def read_toml(path: Path) -> tuple[str, Values]:
    """A file's text and its values. Raises UsageError."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        if len(raw) > _MAX_BYTES:
            raise UsageError(f"{path} is over 1 MB, which no configuration file is")
        text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n")
        check_toml_size(text, str(path))
        values = tomllib.loads(text)
    except OSError as error:
        raise UsageError(f"can't read the configuration file {path}: {cause(error)}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}, line {line}, is not UTF-8 or UTF-16: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from None
    return text, values


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    if b"\0" in raw[:2]:  # TOML begins in ASCII, so this is UTF-16 with no byte-order mark
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be")
    return raw.decode("utf-8").lstrip("\ufeff")


def _resolve_paths(model: type[BaseModel], table: Values, folder: Path) -> Values:
    """A relative path in a file means the same from whichever folder the command is run."""

    def resolve(value: object) -> object:
        if isinstance(value, list):
            return [resolve(item) for item in value]
        if isinstance(value, str):
            return str(folder / os.path.expanduser(value))  # noqa: PTH111 - Path's may raise
        return value

    for key in table.keys() & model.model_fields.keys():
        field = model.model_fields[key]
        if isinstance(field.default, BaseModel) and isinstance(table[key], dict):
            _resolve_paths(type(field.default), table[key], folder)
        elif _contains_type(field.annotation, Path):
            table[key] = resolve(table[key])
    return table


def _contains_type(annotation: object, kind: type) -> bool:
    return annotation is kind or any(_contains_type(part, kind) for part in get_args(annotation))


def _closest_key(word: str, known: Iterable[str], separator: str) -> str | None:
    """The known key that was probably meant: a near spelling, or the same name in a section."""
    candidates = list(known)
    moved = [key for key in candidates if key.split(separator)[-1] == word.split(separator)[-1]]
    return next(iter(moved or difflib.get_close_matches(word, candidates, 1, 0.75)), None)


def _explain(model: type[BaseModel], problem: ErrorDetails, layers: dict[str, Values]) -> str:
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        meant = _closest_key(key, [*known_keys(model), *model.model_fields], ".")
        text = f"unknown key; did you mean {meant}?" if meant else "unknown key"
    elif problem["type"] == "value_error":
        text = problem["msg"].removeprefix("Value error, ")
    else:
        text = problem["msg"].removeprefix("Input ")
        if not model.model_config.get("hide_input_in_errors"):  # the shore's hold secrets
            shown = repr(problem["input"])
            text += f", not {shown[:_MAX_SHOWN]}{'…' * (len(shown) > _MAX_SHOWN)}"
    for origin, layer in layers.items():
        for part in problem["loc"][:2]:
            layer = layer.get(str(part)) if isinstance(layer, dict) else None  # type: ignore[assignment]
        if layer is not None:
            return f"{key} (from {origin}): {text}"
    return f"{key}: {text}"
