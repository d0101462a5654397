"""A station called buoy and a shore called office, which know each other's keys."""

from hydroseg.protocols import generate_keys

STATION_SETTINGS = '[security]\nsecret_key = "buoy.key_secret"\nallowed_clients = ["office.key"]\n'
OFFICE_FLAGS = ("--key", "office.key_secret", "--station-key", "buoy.key")


def make_keys(folder):
    folder.mkdir()
    for end in ("buoy", "office"):
        generate_keys(folder / end)
