"""The catalogues' test sees only text that is marked for translation. This one finds the rest."""

import re
from html.parser import HTMLParser

import pytest
from jinja2 import Environment, nodes

from support.catalogues import SHORE

_READ_ATTRIBUTES = ("alt", "title", "aria-label", "placeholder", "label")
_LITERAL_TAGS = ("code", "kbd", "pre", "style")
_IN_ANY_LANGUAGE = {"hydroseg", "ntfy", "Telegram", "Webhook", "SMS", "MMSI", "Hz", "kHz", "dBFS"}
_WORD = re.compile(r"[A-Za-z]{2,}")
_PHRASE = re.compile(r"\b[A-Z][a-z]|[a-z]{2} [a-z]{2}")
_NO_TEXT = re.compile(r"=|^hydroseg ")  # an attribute, or a command
_VARIABLE_TAG = re.compile(r"(</?)\{\{.*?\}\}")


class _ReadableText(HTMLParser):
    def __init__(self):
        super().__init__()
        self.found, self._is_literal = [], False

    def handle_starttag(self, tag, attributes):
        self._is_literal = tag in _LITERAL_TAGS
        self.found += [value or "" for name, value in attributes if name in _READ_ATTRIBUTES]

    def handle_endtag(self, tag):
        self._is_literal = False

    def handle_data(self, data):
        self.found += [] if self._is_literal else [data]


def _phrases(node):
    """The strings in expressions that look like text, and are not given to gettext."""
    children = list(node.iter_child_nodes())
    match node:
        case nodes.Const(value=str(text)) if _PHRASE.search(text) and not _NO_TEXT.search(text):
            yield text
        case nodes.Call(node=nodes.Name(name="_" | "N_" | "gettext" | "ngettext")):
            children = node.kwargs
        case nodes.Compare() | nodes.Assign(target=nodes.Name(name="section")):
            children = []
    for child in children:
        yield from _phrases(child)


def unmarked_words(source):
    tree = Environment(extensions=["jinja2.ext.i18n"]).parse(_VARIABLE_TAG.sub(r"\1p", source))
    parser = _ReadableText()
    parser.feed(" ".join(node.data for node in tree.find_all(nodes.TemplateData)))
    parser.close()
    words = _WORD.findall(" ".join([*parser.found, *_phrases(tree)]))
    return [word for word in words if word not in _IN_ANY_LANGUAGE]


@pytest.mark.parametrize("path", sorted(SHORE.rglob("*.html")), ids=lambda path: path.name)
def test_all_text_in_a_template_is_marked_for_translation(path):
    assert unmarked_words(path.read_text()) == []


def test_unmarked_text_is_found_in_elements_attributes_and_expressions():
    source = """<p class="small" title="one">{{ _("Yes") if x else "Three" }} <code>ls</code> two
        {% trans %}Marked{% endtrans %} {{ _("A %(b)s", b="Four") }}</p>"""
    assert unmarked_words(source) == ["one", "two", "Three", "Four"]
