"""The words for boats and for other sounds, and what a label's text means."""

import re
from collections import Counter
from collections.abc import Collection
from enum import Enum, auto
from functools import lru_cache

from hydroseg.protocols import printable

from .text_decoding import fold, word_set

BOAT_WORDS = word_set(
    "boat ship shipping vessel ferry ferries outboard inboard engine motor propeller trawler "
    "tanker cargo freighter containership tug yacht skiff panga dinghy jetski watercraft alert "
    "barco barca bote buque navio lancha embarcação embarcações embarcación embarcaciones bateau "
    "bateaux navire nave imbarcazione boot boote motorboot schiff schiffe schip båt båd "
    "лодка судно катер корабль σκάφος πλοίο 船 ボート 선박 보트"
)
_OTHER_WORDS = word_set(
    "whale humpback orca dolphin porpoise seal fish toadfish grouper shrimp chorus song call click "
    "whistle boatwhistle rain wind wave storm thunder earthquake ice sonar airgun explosion pile "
    "pump hum diver noise background ambient bed quiet silence other unknown unsure none nothing "
    "segment gap biological biophony geophony cetacean odontocete mysticete delphinid "
    "minke beluga narwhal manatee dugong walrus lion bird snapping snap croaker cod haddock "
    "surf hail thunderstorm weather flow mooring chain knock echosounder pinger blast seismic "
    "aircraft plane baleia ballena baleine balena wal buckelwal golfinho delfin dauphin peixe pez "
    "peces poisson fisch chuva lluvia pluie pioggia regen vento viento vent ruido bruit rauschen"
)
YES_CELLS = word_set("1 1.0 y yes true t x present pos sim si oui ja")
NO_CELLS = word_set("0 0.0 n no false f absent neg none nao non nein")
NEGATIONS = r"no|not|non|without|sem|sin|nao|pas|kein"


def _plain(text: str) -> str:
    """Without their rings, the Nordic båt and båd would be the English bat and bad."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+", fold(re.sub("(?i)å|a\u030a", "aa", spaced))))


def _any_of(known: Collection[str]) -> str:
    """Chinese, Japanese and Korean put no spaces around a word."""
    spaced = "|".join(_plain(word) for word in sorted(known) if word[0] < "\u3000")
    joined = [fold(word) for word in sorted(known) if word[0] >= "\u3000"]
    return "|".join([rf"\b(?:{spaced})s?\b", *joined])


_BOAT = re.compile(rf"{_any_of(BOAT_WORDS)}|boats?\b|\bjet ski")
# The call of a toadfish is known as a boat whistle.
_NEGATED = re.compile(
    rf"\b(?:{NEGATIONS}) ?(?:an? |de )?(?:{_any_of(BOAT_WORDS)}|boat|ship)|boat whistle"
    r"|(?:boat|ship|vessel)s? (?:absent|absence|free|not present)\b"
)
_OTHER = re.compile(_any_of(_OTHER_WORDS))


class CellMeaning(Enum):
    """What a text means. If a row's cells differ, the member that is listed first here wins."""

    BOAT = auto()
    OTHER = auto()
    NOTHING = auto()
    UNKNOWN = auto()


@lru_cache(maxsize=4096)
def classify_text(text: str) -> CellMeaning:
    plain = _plain(text)
    if _NEGATED.search(plain):
        return CellMeaning.OTHER
    if _BOAT.search(plain):
        return CellMeaning.BOAT
    return CellMeaning.OTHER if _OTHER.search(plain) else CellMeaning.UNKNOWN


def denies_boat(text: str) -> bool:
    return bool(_NEGATED.search(_plain(text)))


def strip_number(text: str) -> str:
    """Remove a final number, so that "boat 1" and "boat 2" are counted together."""
    return re.sub(r"\s+[-#]?\d+(\.\d+)?( dBFS)?$", "", text) if ":" not in text else text


def format_counts(texts: Counter[str], most: int = 8) -> str:
    shown = [f"{printable(text[:40]) or 'no text'} ({n})" for text, n in texts.most_common(most)]
    return ", ".join(shown) + (f" and {len(texts) - most} more" if len(texts) > most else "")
