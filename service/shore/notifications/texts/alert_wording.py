"""Describe an alert in the reader's language, for pages and notifications."""

from ...local_time import duration
from ...store.alert_facts import AlertFacts
from ...translation import N_, _, format_number

_PROBABLE_SCORE, _CLEAR_SCORE = 0.5, 0.75
_CLEAR_DB, _LOUD_DB = 6.0, 15.0
_BEHAVIOURS = {
    "passed": N_("It passed without stopping."),
    "stayed": N_("It stayed in the area."),
    "manoeuvred": N_("It stayed, and its engine power changed again and again."),
}


def certainty(facts: AlertFacts, is_doubtful: bool = False) -> str:
    if facts.score is None:
        return ""
    if is_doubtful or facts.score < _PROBABLE_SCORE:
        return _("Possibly a boat.")
    return _("Probably a boat.") if facts.score < _CLEAR_SCORE else _("Very likely a boat.")


def loudness(facts: AlertFacts, rank: float | None = None) -> str:
    """Against the site's background, and against its previous boats if `rank` is known."""
    if facts.excess_db is None:
        return ""
    if facts.excess_db < _CLEAR_DB:
        text = _("Faint for this site.")
    elif facts.excess_db < _LOUD_DB:
        text = _("Clearly above this site's usual noise.")
    else:
        text = _("Loud for this site.")
    if rank is not None and rank >= 0.75:
        return text + " " + _("Louder than most boats here.")
    if rank is not None and rank <= 0.25:
        return text + " " + _("Quieter than most boats here.")
    return text


def behaviour(facts: AlertFacts) -> str:
    return _(_BEHAVIOURS.get(facts.behaviour or "", ""))


def plain_words(facts: AlertFacts, is_doubtful: bool) -> str:
    """How sure, how loud, for how long, and what it did."""
    heard = _("Heard for %(time)s.") if facts.has_ended else _("Heard for %(time)s so far.")
    heard %= {"time": duration(facts.heard_s)}
    parts = (certainty(facts, is_doubtful), loudness(facts), heard, behaviour(facts))
    return " ".join(filter(None, parts))


def measurements(facts: AlertFacts) -> str:
    """What the station's `reason` says in English. Empty if it sent no measurements."""
    parts = []
    if facts.excess_db is not None:
        parts.append(_("%(level)s dB over background") % {"level": format_number(facts.excess_db)})
    if facts.spread_db is not None:
        spread = format_number(facts.spread_db, 1)
        parts.append(_("varying by %(level)s dB") % {"level": spread})
    if facts.lines_hz:
        lines = ", ".join(f"{line:.0f}" for line in facts.lines_hz)
        parts.append(_("lines at %(frequencies)s Hz") % {"frequencies": lines})
    if facts.signature == "beat" and facts.beat_hz is not None:
        beat = format_number(facts.beat_hz, 1)
        parts.append(_("a propeller's beat at %(frequency)s Hz") % {"frequency": beat})
    if facts.signature == "rumble":
        parts.append(_("a low rumble"))
    return ", ".join(parts)
