import subprocess
import sys

from hydroseg.service.site.site_builder import build_site
from hydroseg.service.station.site_sounds import SiteSounds


def test_a_station_with_no_site_file_loads_no_code_for_one():
    code = (
        "import sys; from hydroseg.service.station import site_sounds, worker; "
        "assert site_sounds.SiteSounds(None).recognise is None; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "hydroseg.service.station.worker" in modules
    assert "hydroseg.service.site" not in modules


def test_a_site_files_warnings_are_logged_at_the_start_each_on_one_line(tmp_path, caplog):
    site = build_site([], [], "").site.model_copy(update={"warnings": ["too few", "too\nclose"]})
    (path := tmp_path / "site.json").write_bytes(site.to_bytes())
    assert SiteSounds(path).recognise is not None
    first, second = (each.message for each in caplog.records if each.levelname == "WARNING")
    assert first == f"the site file {path} warns: too few"
    assert second.endswith("close") and "\n" not in second
