"""The objects that routes use, and the FastAPI dependencies that supply them."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import Depends, HTTPException, Request

from ...settings.shore_config import ShoreConfig
from ..intake.station_intake import StationIntake
from ..local_time import LocalTime
from ..notifications.notifier import Notifier
from ..notifications.sender_pool import SenderPool
from ..shore_health import ShoreHealth
from ..shore_metrics import ShoreMetrics
from ..store import alerts, stations
from ..store.shore_database import ShoreDatabase
from ..store.stations import State, Station
from ..translation import _
from .map.map_layers import MapLayers


@dataclass(frozen=True)
class WebContext:
    config: ShoreConfig
    database: ShoreDatabase
    local: LocalTime
    notifier: Notifier
    senders: SenderPool
    health: ShoreHealth
    metrics: ShoreMetrics
    intake: StationIntake
    map_layers: MapLayers

    def stations(self) -> list[Station]:
        with self.database.reading() as db:
            return stations.get_all(db)

    def state(self, station: Station, now: float) -> State:
        return station.state(now, self.config.silent_after_s)


async def _context(request: Request) -> WebContext:
    ctx: WebContext = request.app.state.ctx
    return ctx


ContextArg = Annotated[WebContext, Depends(_context)]


async def _form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))


def _passage(ctx: ContextArg, alert_id: str) -> alerts.StoredAlert:
    with ctx.database.reading() as db:
        if passage := alerts.get(db, alert_id):
            return passage
    raise HTTPException(
        404, _("There is no such alert. It may have been deleted because of its age.")
    )


def _station(ctx: ContextArg, station_id: str) -> Station:
    with ctx.database.reading() as db:
        known = station_id.isdecimal() and len(station_id) < 16
        if known and (station := stations.get(db, int(station_id))):
            return station
    raise HTTPException(404, _("There is no such station."))


Form = Annotated[dict[str, str], Depends(_form)]
AlertArg = Annotated[alerts.StoredAlert, Depends(_passage)]
StationArg = Annotated[Station, Depends(_station)]
