"""An unconfirmed notification is given up only if the fault is in it, and not in the link."""

import time
from contextlib import closing

import pytest

from hydroseg.service.shore.notifications import channel_sender
from hydroseg.service.shore.notifications.channels.channel import Unconfirmed
from hydroseg.service.shore.shore_metrics import ShoreMetrics
from hydroseg.service.shore.store import outbox
from support.shore import StoreHarness


class CutLink:
    """Delivers every notification but a boat, which is unconfirmed so many times."""

    id, name, for_people = "phone", "phone", True

    def __init__(self, failures):
        self.failures, self.boat_tries, self.has_boat = failures, 0, False

    def accepts(self, notification):
        return True

    def send(self, batch):
        if any(each.kind == "boat" for each in batch):
            self.boat_tries += 1
            if self.boat_tries <= self.failures:
                raise Unconfirmed("the connection failed")
            self.has_boat = True


@pytest.mark.parametrize(("failures", "has_boat"), [(3 + 2, True), (99, False)])
def test_only_failures_that_follow_a_delivery_count(tmp_path, monkeypatch, failures, has_boat):
    monkeypatch.setattr(channel_sender.Backoff, "next_s", lambda _: 0.0)
    monkeypatch.setattr(channel_sender, "_REPEAT_AFTER_S", (0.0, 0.0))  # 3 tries with no delivery
    with closing(StoreHarness(tmp_path, [link := CutLink(failures)])) as store:
        sender = channel_sender.ChannelSender(link, store.database, ShoreMetrics())
        for kind in ["boat"] + 5 * ["trouble"]:
            item = outbox.Notification(kind=kind, happened_at=0, known_at=0)
            with store.database.writing() as db:
                store.notifier.enqueue(db, item, time.time())
            for _ in range(4):
                sender._send_next()
        assert (link.has_boat, link.boat_tries) == (has_boat, 6)
        assert sender.record().given_up == (not has_boat)


@pytest.mark.parametrize(("station", "sent"), [("reef", 1), ("bay", 2)])
def test_an_unsaved_boat_that_still_waits_gives_way_to_its_saved_copy(tmp_path, station, sent):
    with closing(StoreHarness(tmp_path, [link := CutLink(0)])) as store:
        sender = channel_sender.ChannelSender(link, store.database, ShoreMetrics())
        boat = {"kind": "boat", "alert_id": "a", "happened_at": 0, "known_at": 0}
        sender.send_unsaved(outbox.Notification(**boat, station=station, unsaved=True))
        with store.database.writing() as db:
            store.notifier.enqueue(db, outbox.Notification(**boat, station="reef"), time.time())
        assert sender._send_next()
        sender._send_next_unsaved()
        assert link.boat_tries == sent
