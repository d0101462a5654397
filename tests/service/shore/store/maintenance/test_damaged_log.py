"""A zeroed block of the write-ahead log, while an acknowledged boat waits in the outbox."""

import shutil
import time
import types
from contextlib import closing

import pytest

from hydroseg.protocols import Arrival
from hydroseg.service.shore.store import outbox
from hydroseg.service.shore.store.shore_database import FILE_NAME
from support.damage import BLOCK, zero_block
from support.shore import StoreHarness, alert, segment, status

PHONE = types.SimpleNamespace(id="phone", for_people=True, accepts=lambda _: True)
LOG = f"{FILE_NAME}-wal"


def send_what_is_missing(store, messages):
    """As a station does after each connection: all that follows the stored position."""
    first = int(store.saver.positions().get("place", 0))
    for count, message in enumerate(messages[first:], first + 1):
        store.saver.save([Arrival("reef", message, "place", str(count))], time.time())


def shore_with_waiting_boat(folder, messages):
    folder.mkdir()
    with closing(StoreHarness(folder, [PHONE])) as store, store.database.writing() as db:
        outbox.register(db, [PHONE.id])
    store = StoreHarness(folder, [PHONE])
    send_what_is_missing(store, messages)
    return store


@pytest.mark.slow
@pytest.mark.parametrize("then", ["killed", "running"])
def test_the_boat_stays_in_the_outbox_or_is_asked_for_again(tmp_path, then):
    messages = [status(), alert(alert_id="boat"), segment(time.time() - 60, 50)]
    with closing(shore_with_waiting_boat(tmp_path / "whole", messages)):
        blocks = (tmp_path / "whole" / LOG).stat().st_size // BLOCK
    lost = []
    for block in range(1, blocks + 1):
        store = shore_with_waiting_boat(folder := tmp_path / str(block), messages)
        zero_block(folder / LOG, block)
        if then == "running":
            store.database.check_and_repair(lambda: False)
            store.database.finish_repair()
        else:
            folder = shutil.copytree(folder, tmp_path / f"{block}-killed")
            store.close()
            store = StoreHarness(folder, [PHONE])
        with closing(store):
            with store.database.writing() as db:
                outbox.register(db, [PHONE.id])
            send_what_is_missing(store, messages)
            waiting = store.read(outbox.due, PHONE.id, 9e9)
        if not any(each.notification.kind == "boat" for each in waiting):
            lost.append(block)
    assert blocks > 10 and lost == []
