"""Extract the shore's texts. Run as a module, it updates the catalogues: `make translations`.

An argument adds a language, as in `make translations ADD=fr`.
"""

import io
import re
import sys
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

SHORE = Path(__file__).parents[2] / "service/shore"
FOLDER = SHORE / "translations"
_METHODS = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]
_OPTIONS = {"**.html": {"trimmed": "true", "newstyle_gettext": "true", "silent": "false"}}
# Babel fills these with dates and with examples of names.
_UNUSED_HEADERS = re.compile(
    rb'^"(Project-Id|Report-|POT?-|Last-|Language-Team|Generated).*\n', re.M
)


def extract():
    """Each text in the source: a string, or a singular and a plural."""
    found = Catalog()
    for _, _, text, _, _ in extract_from_dir(SHORE, _METHODS, _OPTIONS):
        found.add(text)
    return [message.id for message in found if message.id]


def read(path):
    with path.open("rb") as file:
        return read_po(file)


def update(path, texts):
    """Add new texts with no translation, and delete those that the source does not have."""
    new = Catalog(path.stem, header_comment="# See Languages in docs/shore.md.", fuzzy=False)
    catalogue = read(path) if path.exists() else new
    before = {message.id: message for message in catalogue if message.id}
    for text in before:
        catalogue.delete(text)
    for text in texts:
        empty = "" if isinstance(text, str) else ("",) * catalogue.num_plurals
        catalogue[text] = before.get(text) or catalogue.add(text, empty)
    catalogue.header_comment = new.header_comment
    write_po(file := io.BytesIO(), catalogue, 0, sort_output=True, ignore_obsolete=True)
    path.write_bytes(_UNUSED_HEADERS.sub(b"", file.getvalue()))
    return sum(text not in before for text in texts)


if __name__ == "__main__":
    texts = extract()
    for path in sorted({*FOLDER.glob("*.po"), *(FOLDER / f"{each}.po" for each in sys.argv[1:])}):
        print(f"{path.name}: {update(path, texts)} new texts")
