"""Distances and speeds, formatted for people."""

from .translation import _, format_number


def distance(length_m: float) -> str:
    if length_m < 999.5:
        return f"{length_m:.0f} m"
    return f"{_number(length_m / 1000)} km"


def speed(speed_kn: float) -> str:
    return _("%(speed)s kn") % {"speed": _number(speed_kn)}


def _number(value: float) -> str:
    return format_number(value, 1 if round(value, 1) % 1 else 0)
