"""MQTT discovery, with which Home Assistant finds the stations automatically."""

import hashlib
import re
from typing import Any, get_args

from .... import version
from ....settings.shore_config import MqttSettings
from ...store.stations import State, Station


def slug(name: str, is_replay: bool) -> str:
    """A station's name for topics and ids, which allow only letters, digits, `_` and `-`."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:40].strip("_")
    if plain == name and not is_replay and plain != "shore":
        return plain
    digest = hashlib.sha256(f"{is_replay}/{name}".encode()).hexdigest()
    return f"{plain or 'station'}_{digest[:8]}"


def discovery(station: Station, settings: MqttSettings, url: str) -> dict[str, dict[str, Any]]:
    """Each entity's configuration, by topic."""
    base = f"{settings.topic}/{slug(station.name, station.is_replay)}"
    node = base.replace("/", "_")
    shore = {"topic": f"{settings.topic}/shore/availability"}
    # While a station is silent or deaf its boat sensor is unavailable, and never "off".
    hearing = {
        "topic": f"{base}/state",
        "value_template": "{{ 'offline' if value_json.boat is none else 'online' }}",
    }
    entities: dict[tuple[str, str], dict[str, Any]] = {
        ("binary_sensor", "boat"): {
            "device_class": "sound",
            "value_template": "{{ 'ON' if value_json.boat else 'OFF' }}",
            "availability": [shore, hearing],
        },
        ("binary_sensor", "problem"): {
            "device_class": "problem",
            "value_template": "{{ 'ON' if value_json.trouble else 'OFF' }}",
        },
        ("sensor", "state"): {
            "device_class": "enum",
            "options": list(get_args(State)),
            "value_template": "{{ value_json.state }}",
        },
        ("sensor", "level"): {
            "unit_of_measurement": "dBFS",
            "state_class": "measurement",
            "value_template": "{{ value_json.level_dbfs }}",
        },
        ("event", "news"): {
            "state_topic": f"{base}/event",
            "event_types": ["boat", "trouble", "back"],
        },
    }
    shared = {
        "state_topic": f"{base}/state",
        "availability": [shore],
        "availability_mode": "all",
        "origin": {"name": "hydroseg", "sw_version": version()},
        "device": {
            "identifiers": [node],
            "name": station.label,
            "model": "hydroseg station",
            "configuration_url": f"{url}/stations/{station.id}",
        },
    }
    return {
        f"{settings.discovery_prefix}/{component}/{node}/{name}/config": shared
        | {"name": name.capitalize(), "unique_id": f"{node}_{name}"}
        | own
        for (component, name), own in entities.items()
    }
