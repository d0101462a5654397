import importlib
import subprocess
import sys

import pytest


def test_an_old_path_gives_the_module_itself():
    from hydroseg.service import ring
    from hydroseg.service.audio import ring as moved

    assert ring is moved


def test_an_old_path_is_an_attribute_of_dsp_with_no_import_of_its_own():
    code = "from hydroseg import dsp; assert dsp.scenes.engine and not hasattr(dsp, 'scene')"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_path_that_never_was_is_still_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("hydroseg.service.rings")


def test_the_tables_are_loaded_only_for_an_old_path():
    code = "import sys, hydroseg.service.station.worker, hydroseg.service.cli\n"
    code += "tables = lambda: [name for name in sys.modules if name.endswith('.moved')]\n"
    code += "print(tables()); import hydroseg.dsp.energy; print(tables())"
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert out.splitlines() == ["[]", "['hydroseg.dsp.moved']"]
