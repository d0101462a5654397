"""A short run of the `faults` benchmark, and proof that its rule can fail."""

from datetime import UTC

import pytest

from hydroseg.service.shore.local_time import LocalTime
from hydroseg.service.shore.notifications.texts.text_formatter import TextFormatter
from hydroseg.service.shore.store.outbox import Notification
from support.fault_rule import count_duplicates, judge
from support.fault_run import can_run, plan_faults, run_faults

HOUR = 1_800_000_000


def post(at_s, *items):
    """As the shore would write it, from (kind, start, length) for each item."""
    batch = [
        Notification(
            kind=kind,
            station="reef",
            happened_at=HOUR + start_s,
            known_at=HOUR + at_s,
            lasted_s=lasted_s,
            headline="has gone silent",
        )
        for kind, start_s, lasted_s in items
    ]
    return at_s, TextFormatter(LocalTime(UTC), "http://shore")(batch, HOUR + at_s).body


def verdicts(*arguments, **alerts):
    return {name: minutes for name, minutes in judge(*arguments, **alerts).items() if minutes}


def test_a_boat_is_missed_unless_it_or_an_outage_that_hides_it_was_posted():
    posts = [
        post(85, ("boat", 72, 0)),
        post(130, ("trouble", 130, 0)),
        post(400, ("boat", 192, 0), ("outage", 260, 10), ("outage", 305, 15)),
    ]
    assert verdicts(range(1, 7), posts) == {"notified": [1, 3], "hidden": [4], "missed": [2, 5, 6]}


def test_an_outage_excuses_a_raised_alert_only_if_the_station_lost_it():
    posts, raised = [post(400, ("outage", 60, 120))], [1, 2, 3]
    assert verdicts(raised, posts, raised, [2, 3]) == {"destroyed": [2], "lost": [1, 3]}


def test_each_alert_needs_a_post_and_further_posts_are_duplicates():
    posts = [post(85, ("boat", 72, 0)), *3 * [post(150, ("boat", 132, 0))]]
    assert verdicts([1, 2], posts, [1, 1, 2]) == {"notified": [2], "lost": [1]}
    assert count_duplicates(posts, [1, 1, 2]) == 2


def test_a_long_summary_accounts_for_as_many_boats_as_it_counts():
    posts = [post(700, *(("boat", 60 * minute + 12, 0) for minute in range(2, 12)))]
    found = verdicts(minutes := range(1, 12), posts, minutes)
    assert [len(found[name]) for name in ("notified", "counted", "lost")] == [8, 2, 1]


def test_a_post_says_nothing_about_the_same_minute_of_another_hour():
    posts = [post(3900, ("boat", 3672, 0), ("outage", 130, 3620))]
    assert judge([1, 2, 30, 61, 62], posts)["missed"] == [1, 2, 30]


def test_a_plan_depends_only_on_its_seed_and_has_every_fault_at_both_ends():
    plan = list(plan_faults(1, 12))
    assert plan == list(plan_faults(1, 12)) != list(plan_faults(2, 12))
    assert len({(end, kind) for _, _, end, kind in plan}) == 12


@pytest.mark.slow
def test_every_boat_or_its_outage_reaches_the_webhook_despite_faults(tmp_path):
    if not can_run():
        pytest.skip("it needs a C compiler, and a private mount namespace")
    record = run_faults(tmp_path, seed=3, count=20)
    found = judge(record["minutes"], record["posts"], **record["alerts"])
    assert found["lost"] == [], record
    # On a busy machine short dropouts, which are not outages, can keep a boat from being detected.
    assert found["missed"] == [] or record["lost_audio_s"], record
    assert len(record["minutes"]) >= 2 and not record["tracebacks"]
