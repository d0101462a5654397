import csv
import io

import numpy as np
import pytest

from hydroseg.dsp import RATE
from hydroseg.protocols import Alert
from support.signals import boat, sea, write

pytestmark = pytest.mark.slow


def test_replay_and_every_format_with_room_for_it_say_what_the_boat_did(hydroseg, tmp_path):
    throttle = np.repeat([1, 0.4, 1, 0.4, 1], 40 * RATE)
    audio = write(tmp_path / "a.wav", sea(300, (50, boat(200, moving=False) * throttle)))

    def rows(form, delimiter):
        out = hydroseg("segment", audio, "--format", form).out
        return list(csv.DictReader(io.StringIO(out), delimiter=delimiter))

    for result in (hydroseg.replay(audio), hydroseg("segment", audio, "--format", "json")):
        start, end = result.messages("alert")
        assert (start["behaviour"], end["behaviour"]) == (None, "manoeuvred")
    assert str(Alert.model_validate(end)).endswith("(quiet): it manoeuvred")
    assert "; it manoeuvred" in hydroseg("segment", audio).out
    found = [(row["kind"], row["behaviour"]) for row in rows("csv", ",") if row["behaviour"]]
    assert found == [("alert", "manoeuvred")]
    found = [(r["Annotation"], r["Behaviour"]) for r in rows("raven", "\t") if r["Behaviour"]]
    assert found == [("boat", "manoeuvred")]
