"""Decide which changes of settings to offer to the stations, and record their answers."""

import time

from hydroseg.protocols import SettingChange

from ..store import stations
from ..store.control import setting_changes
from ..store.shore_database import ShoreDatabase


def update_offers(database: ShoreDatabase) -> dict[tuple[str, str], dict[SettingChange, bytes]]:
    """The argument of `Receiver.offer_changes`. Raises WriteFailed and sqlite3.Error."""
    offers: dict[tuple[str, str], dict[SettingChange, bytes]] = {}
    answers = []
    with database.reading() as db:
        for change in setting_changes.latest(db):
            station = stations.get(db, change.station)
            if station is None or (status := station.status) is None or status.journal is None:
                continue
            if answer := change.answer_in(status):
                if change.answered_at is None or bool(answer.refusal) != bool(change.refusal):
                    answers.append((change.id, answer))
            elif change.is_due(status):
                file = setting_changes.read_file(db, change.digest) if change.digest else b""
                offer = SettingChange(
                    id=change.token, name=change.name, value=change.value, file_bytes=len(file)
                )
                # By journal, because a replay may dial in with a live station's key.
                offers.setdefault((station.origin, status.journal), {})[offer] = file
    if answers:
        with database.writing() as db:
            for answered, answer in answers:
                setting_changes.save_answer(db, answered, answer, time.time())
    return offers
