import subprocess
import sys

import pytest

# The object's deletion stands for the unloading of a library, whose crash depends on timing.
PROGRAM = """
import atexit, os, sys, threading
from hydroseg.service.system.safe_exit import safe_exit

class Library:
    def __del__(self, write=os.write):
        write(1, b" unloaded")

library = Library()
with safe_exit():
    atexit.register(print, "cleaned up", end="")
    if {is_busy}:
        threading.Thread(target=threading.Event().wait, daemon=True).start()
    {ending}
"""


def run(is_busy, ending):
    program = PROGRAM.format(is_busy=is_busy, ending=ending)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    return done.returncode, done.stdout


@pytest.mark.parametrize(
    ("ending", "code"),
    [("pass", 0), ("sys.exit()", 0), ("sys.exit(2)", 2), ("sys.exit('why')", 1), ("1 / 0", 1)],
)
def test_nothing_is_unloaded_under_a_running_thread_and_the_code_is_kept(ending, code):
    assert run(True, ending) == (code, "cleaned up")


def test_with_no_thread_left_the_exit_is_the_normal_one():
    assert run(False, "pass") == (0, "cleaned up unloaded")
