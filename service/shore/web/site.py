"""What the routes work with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import Depends, HTTPException, Request

from ...settings.shore import ShoreConfig
from ..health import Health
from ..intake.line import Line
from ..local_time import LocalTime
from ..metrics import Metrics
from ..paging.courier import Courier
from ..paging.pager import Pager
from ..store import alerts, stations
from ..store.database import Database
from ..store.stations import State, Station


@dataclass(frozen=True)
class Site:
    config: ShoreConfig
    database: Database
    local: LocalTime
    pager: Pager
    couriers: Sequence[Courier]
    health: Health
    metrics: Metrics
    line: Line

    def stations(self) -> list[Station]:
        with self.database.reading() as db:
            return stations.every(db)

    def state(self, station: Station, now: float) -> State:
        return station.state(now, self.config.silent_after_s)


async def _site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


TheSite = Annotated[Site, Depends(_site)]


async def _form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))


def _passage(site: TheSite, alert_id: str) -> alerts.Passage:
    with site.database.reading() as db:
        if passage := alerts.get(db, alert_id):
            return passage
    raise HTTPException(404, "There is no such alert. It may be older than the shore keeps.")


def _station(site: TheSite, station_id: str) -> Station:
    with site.database.reading() as db:
        known = station_id.isdecimal() and len(station_id) < 16
        if known and (station := stations.get(db, int(station_id))):
            return station
    raise HTTPException(404, "There is no such station.")


Form = Annotated[dict[str, str], Depends(_form)]
ThePassage = Annotated[alerts.Passage, Depends(_passage)]
TheStation = Annotated[Station, Depends(_station)]
