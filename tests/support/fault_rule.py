"""The rule of the fault run, which docs/benchmarks.md states.

Only the texts that a ranger would read are used. Times are seconds since a whole hour. One boat
passes in each minute, and clocks are stepped by whole hours. So the minutes and seconds of a time
in a text identify it: it is the last such time before the text arrived.

A notice that the station is silent excuses nothing, since a cut link gives that notice too.
"""

import re
from collections import Counter

BOAT_S = (12, 42)
"""When in its minute each boat can be heard."""
_SLACK_S = 10  # for the small steps of the clocks
_HEARD_S = 15  # an alert takes up to 12 s of a boat's sound, and a clock may be 3 s off
_UNLISTED_S = 900  # how old a boat may be that a long summary only counts

_TIME = r"\d\d:(\d\d(?::\d\d)?)"
_BOAT = re.compile(rf"(?:[Bb]oat at \w+, [^.]*{_TIME}\.|{_TIME}: (?:Doubtful b|B)oat at)")
_UNLISTED = re.compile(r"oat at \w+\nand (\d+) more")
_OUTAGE = re.compile(rf"{_TIME} to [^\n;]*?{_TIME}")


def _when(text, before_s):
    minute, _, second = text.partition(":")
    return before_s - (before_s - 60 * int(minute) - int(second or 0)) % 3600


def read_posts(posts):
    """The minutes of the boats, and the spans of no listening, in (arrival, body) pairs."""
    boats, spans = Counter(), []
    for at, body in posts:
        latest = at + _SLACK_S
        boats.update(round(_when("".join(found), latest) / 60) for found in _BOAT.findall(body))
        for start, end in _OUTAGE.findall(body):
            spans.append((_when(start, end := _when(end, latest)), end))
    return boats, spans


def _is_hidden(minute, spans):
    """Whether the outages leave no stretch of the boat that is long enough for an alert."""
    seconds = range(*(60 * minute + edge for edge in BOAT_S))
    marks = "".join("-" if any(a <= at < b for a, b in spans) else "o" for at in seconds)
    return "o" * _HEARD_S not in marks


def judge(minutes, posts, raised=(), destroyed=()):
    """Sort the minutes by what became of their boats.

    `raised` has the minute of each alert, and `destroyed` of those that never left the station.
    A boat is `lost` if an alert was raised for it, and otherwise `missed`. Both break the rule.
    """
    boats, spans = read_posts(posts)
    owed, counted = Counter(raised) - Counter(destroyed) - boats, set()
    for at, body in posts:
        for count in _UNLISTED.findall(body):
            waiting = [m for m in sorted(owed.elements()) if 0 <= at - 60 * m < _UNLISTED_S]
            counted.update(unlisted := waiting[: int(count)])
            owed -= Counter(unlisted)
    verdicts = {
        name: [] for name in ("notified", "counted", "hidden", "destroyed", "lost", "missed")
    }
    for minute in minutes:
        if minute in owed:
            verdict = "lost"
        elif minute in boats or minute in counted:
            verdict = "notified" if minute in boats else "counted"
        elif _is_hidden(minute, spans):
            verdict = "destroyed" if minute in raised else "hidden"
        else:
            verdict = "lost" if minute in raised else "missed"
        verdicts[verdict].append(minute)
    return verdicts


def count_duplicates(posts, raised):
    """How many boats the posts name beyond one for each alert."""
    return (read_posts(posts)[0] - Counter(raised)).total()


def also_in_outages(minutes, posts):
    spans = read_posts(posts)[1]
    return [minute for minute in minutes if _is_hidden(minute, spans)]
