import pytest

from support.archives import Segmenter, write_sounds


@pytest.fixture(scope="session")
def sounds(tmp_path_factory):
    return write_sounds(tmp_path_factory.mktemp("sounds"))


@pytest.fixture
def segment(monkeypatch):
    return Segmenter(monkeypatch)
