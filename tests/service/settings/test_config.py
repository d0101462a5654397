import pytest

from hydroseg.service.errors import UsageError
from hydroseg.service.settings.loading import load_config
from hydroseg.service.settings.security import server_keys

TEXT = 'station = "Ilha São João"\n[segmenter]\nhop_s = 2\nsettle_s = 6\n'


@pytest.fixture
def path(tmp_path):
    (tmp_path / "c.toml").write_text(TEXT)
    return tmp_path / "c.toml"


def test_flags_beat_variables_which_beat_the_file(path, monkeypatch):
    monkeypatch.setenv("HYDROSEG_STATION", "123")
    monkeypatch.setenv("HYDROSEG_SEGMENTER__HOP_S", "3")
    monkeypatch.setenv("HYDROSEG_CHANNEL", "4")
    config = load_config(path, channel=2, device=None)
    assert (config.station, config.channel, config.segmenter.hop_s, config.segmenter.settle_s) == (
        "123",
        2,
        3,
        6,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_the_file_may_come_from_windows(path, encoding):
    expected = load_config(path)
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_config(path) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"statoin = 'x'", "statoin .*did you mean station"),
        (b"beta = 1e-4", "did you mean segmenter.beta"),
        (b"[segmenter]\nwindow = 5", r"segmenter.window .*window_s"),
        (b"[segmenter]\nbeta = -1", "segmenter.beta"),
        (b"[segmenter]\nbeta = nan", "segmenter.beta"),
        (b"[segmenter]\nwindow_s = 4", "window_s must be at least"),
        (b"[band]\nlowpass_hz = 20", "lowpass_hz"),
        (b"[hydrophone]\nsensitivity_db = -170", "full_scale_v"),
        (b"[hydrophone]\nsensitivity_db = 170\nfull_scale_v = 1", "sensitivity_db"),
        (b"publish = '5570'", "publish .*tcp://"),
        (b"metrics = 'localhost:99999'", "metrics"),
        (b"station = ''", "station"),
        (b"segmenter = 5", "segmenter"),
        (b"_env_file = 'x'", "_env_file"),
        (b"self = 1", "self"),
        (b"station = ", "not valid TOML"),
        (b"\nstation = 'S\xe3o'", "line 2.*UTF-8"),
    ],
)
def test_a_bad_file_is_refused_with_the_key(path, content, words):
    path.write_bytes(content)
    with pytest.raises(UsageError, match=words):
        load_config(path)


@pytest.mark.parametrize("name", ["HYDROSEG_STATOIN", "HYDROSEG_BETA", "HYDROSEG_SEGMENTER__BTEA"])
def test_a_misspelt_variable_is_refused(monkeypatch, name):
    monkeypatch.setenv(name, "1")
    with pytest.raises(UsageError, match="did you mean"):
        load_config()


def test_paths_are_relative_to_the_file(path):
    path.write_text('state_dir = "s"\nsecurity.allowed_clients = ["k"]')
    config = load_config(path)
    assert (config.state_dir, config.security.allowed_clients) == (
        path.parent / "s",
        [path.parent / "k"],
    )


@pytest.mark.parametrize(
    "settings",
    [{"publish": "tcp://0.0.0.0:5570"}, {"catchup": "tcp://*:1"}, {"metrics": "0.0.0.0:9570"}],
)
def test_going_beyond_loopback_must_be_asked_for(settings):
    with pytest.raises(UsageError, match=next(iter(settings))):
        server_keys(load_config(**settings))
    assert server_keys(load_config(**settings, insecure=True)) is None


def test_a_key_without_a_list_of_clients_is_refused():
    with pytest.raises(UsageError, match="allowed_clients"):
        server_keys(load_config(security={"secret_key": "k"}))


def test_the_command_names_the_key_and_exits_2(hydroseg, path):
    path.write_text("[detector]\nsensitivty = 1")
    assert "detector.sensitivty" in hydroseg("run", "--config", path, code=2).log
    assert "No such file" in hydroseg("check", "--config", "none.toml", code=2).log
