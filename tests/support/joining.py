"""Stations that have joined a shore."""

from hydroseg.service.install.join import join
from hydroseg.service.settings.loading import load_config

from .network import Station
from .waiting import until


def invite(shore, name, **more):
    reply = shore.post("/api/invitations", json={"station": name} | more)
    assert reply.status_code == 200, reply.text
    return reply.json()


def joined(shore, folder, name="reef"):
    """The configuration file of a new station."""
    join(invite(shore, name)["code"], path := folder / f"{name}.toml")
    return path


def station_from(config, folder=None, **changes):
    settings = load_config(config)
    link = {key: getattr(settings, key) for key in ("shore", "security", "uplink")}
    return Station(folder or config.with_suffix(""), **{"name": settings.station} | link | changes)


def turn_until(station, condition):
    return until(lambda: station.turn() or condition())
