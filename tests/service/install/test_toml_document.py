import tomllib

import pytest

from hydroseg.service.errors import UsageError
from hydroseg.service.install.toml_document import TomlDocument

CHANGES = {"station": 'Baía "N"', "security.secret_key": "a.key_secret", "uplink.shore_keys": ["s"]}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# kept\nchannel = 2",
        '# kept\nstation = "old"\n[security] # kept\nsecret_key = """\n[uplink]\n"""\n\n[clips]\n',
        "[uplink]\nshore_keys = [\n  'a', # old\n  'b',\n]\nthrifty = true # kept\n[security]\n",
        "security.allowed_clients = ['a']\nsecurity.secret_key = 'b'\nuplink = {thrifty = true}\n",
        '["uplink"]\r\n"shore_keys" = []\r\n# kept\r\n',
    ],
)
def test_values_are_set_and_the_others_kept_with_their_comments(tmp_path, text):
    (path := tmp_path / "c.toml").write_bytes(text.encode())
    path.chmod(0o640)
    TomlDocument(path).save(CHANGES)
    expected = tomllib.loads(text) | {"station": CHANGES["station"]}
    expected.setdefault("security", {})["secret_key"] = "a.key_secret"
    expected.setdefault("uplink", {})["shore_keys"] = ["s"]
    assert tomllib.loads(written := path.read_text()) == expected
    assert written.count("# kept") == text.count("# kept")
    assert path.stat().st_mode & 0o777 == 0o640
    assert TomlDocument(path).with_values(CHANGES) == written


@pytest.mark.parametrize("text", ["security = 3", "not toml"])
def test_a_file_that_cannot_take_the_values_is_refused(tmp_path, text):
    (path := tmp_path / "c.toml").write_text(text)
    with pytest.raises(UsageError, match=r"c\.toml"):
        TomlDocument(path).with_values(CHANGES)
