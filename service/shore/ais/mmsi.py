"""The Maritime Mobile Service Identity: the nine digits that identify an AIS transmitter."""

# Coast stations, aircraft, aids to navigation, and three kinds of distress beacon
_NO_VESSELS = ("00", "111", "99", "970", "972", "974")


def is_vessel(mmsi: int) -> bool:
    return 0 < mmsi < 10**9 and not f"{mmsi:09d}".startswith(_NO_VESSELS)
