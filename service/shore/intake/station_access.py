"""Which keys may dial in: the listed ones and those that have joined, unless they are shut out."""

import hmac
import logging
import socket
import sqlite3
import threading
import time
from contextlib import suppress

from hydroseg.protocols import (
    JoinAnswer,
    key_pair_of,
    load_key_pair,
    load_public_key,
    port_of,
    split_address,
)

from ...errors import UsageError
from ...settings.shore_config import ShoreConfig
from ..store import outbox, stations
from ..store.control import invitations, station_keys
from ..store.shore_database import ShoreDatabase, WriteFailed

_log = logging.getLogger(__name__)
_ANY_HOST = ("*", "0.0.0.0", "[::]")


class StationAccess:
    """The shore's `StationRegistry`. Any thread may use it.

    The keys are held in memory, so that a failing store keeps no station out.
    """

    def __init__(self, config: ShoreConfig, database: ShoreDatabase) -> None:
        self._config, self._database, security = config, database, config.security
        try:
            self._listed = {load_public_key(f).decode(): f.stem for f in security.allowed_stations}
            self._dialled = {load_public_key(file).decode() for file in security.station_keys}
            configured = security.secret_key and load_key_pair(security.secret_key)
        except ValueError as error:
            raise UsageError(str(error)) from None
        # A shore with no key file has a key from its store's secret, which backups hold.
        self.own_keys = configured or key_pair_of(hmac.digest(database.secret, b"CURVE", "sha256"))
        self._stored: dict[str, station_keys.StationKey] = {}
        self._lock = threading.Lock()
        self.reload()

    def __contains__(self, key: object) -> bool:
        """Whether it is the key of any station, whichever end dials."""
        return key in self._stored or key in self._listed or key in self._dialled

    def is_known(self, key: str) -> bool:
        return key in self._listed or self.get_name(key) is not None

    def is_allowed(self, key: str) -> bool:
        return self.is_known(key) and self.shut_out_at(key) is None

    def get_name(self, key: str) -> str | None:
        return stored.name if (stored := self._stored.get(key)) else None

    def shut_out_at(self, key: str) -> float | None:
        return stored.shut_out_at if (stored := self._stored.get(key)) else None

    def is_invitation(self, key: str) -> bool:
        with suppress(sqlite3.Error), self._database.reading() as db:
            return invitations.find(db, key) is not None
        return False

    def redeem(self, invitation: str, key: str) -> JoinAnswer:
        try:
            with self._database.writing() as db:
                answer = invitations.redeem(db, invitation, key, self._listed.items(), time.time())
        except WriteFailed:
            return JoinAnswer(refusal="store_failed")
        if answer.station and not self.is_allowed(key):
            _log.info("the station %s has joined", answer.station)
            self.reload()
        return answer

    def set_shut_out(self, key: str, is_shut_out: bool) -> None:
        """Its stations are also retired, so their silence notifies nobody. Raises WriteFailed."""
        with self._database.writing() as db:
            station_keys.set_shut_out(db, key, time.time() if is_shut_out else None)
        self.reload()
        with self._database.writing() as db:
            for station in stations.get_all(db):
                if is_shut_out and station.origin == key:
                    stations.update(db, station.id, retired=True, told="[]")
                    outbox.drop_outages(db, station.id)

    def reload(self) -> None:
        with self._lock, suppress(sqlite3.Error), self._database.reading() as db:
            self._stored = station_keys.get_all(db)

    def save_address(self, accepting: str | None) -> None:
        """Record what codes hold. `accepting` is where keys are accepted. Raises WriteFailed."""
        with self._database.writing(wake=False) as db:
            endpoint = accepting and (self._config.public_accept or self._to_dial(accepting))
            invitations.save_address(db, endpoint, self.own_keys.public)

    def _to_dial(self, accepting: str) -> str:
        if (port := port_of(accepting)) is None:
            return accepting
        if split_address(accepting.removeprefix("tcp://"))[0] not in _ANY_HOST:
            return accepting
        host = self._config.public_host or socket.gethostname()
        return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"
