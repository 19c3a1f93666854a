"""The cache of compiled code only ever costs time, and is keyed by content alone."""

import os
import random
import shutil
import time

import pytest

from sdm_gym.cache_files import prune, read_entry, write_entry
from tests.test_startup import run_script

HELPER = """
from sdm_gym.jit.compiler import kernel

@kernel
def scaled(number):
    return 2 * number
"""

PROGRAM = """
import os
import helper
from sdm_gym.jit.compiler import kernel

OFFSET = int(os.environ.get("OFFSET", 0))

@kernel
def answer(number):
    return helper.scaled(number) + OFFSET

print(answer(21), "loaded" if answer.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run(tmp_path):
    def run(text=PROGRAM, folder="first", helper=HELPER, **variables):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "helper.py").write_text(helper)
        variables |= {"SDM_GYM_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return run_script(tmp_path / folder, text, **variables).stdout.strip()

    return run


def test_code_is_reused_from_any_path_until_something_in_it_changes(run, tmp_path):
    assert run() == "42 compiled"
    assert run(folder="second") == "42 loaded"
    assert run(helper=HELPER.replace("2 *", "3 *")) == "63 compiled"
    assert run(OFFSET="1") == "43 compiled"
    assert run(NUMBA_CPU_NAME="generic") == "42 compiled"

    for number, entry in enumerate((tmp_path / "cache" / "code").iterdir()):
        content = entry.read_bytes()
        entry.write_bytes(content[:-100] if number % 2 else content.replace(b"\x48", b"\x49"))
    assert run() == "42 compiled"
    assert run() == "42 loaded"


def test_a_full_disk_only_costs_time(run, tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    assert run(limit + PROGRAM) == "42 compiled"
    assert list((tmp_path / "cache" / "code").iterdir()) == []


SAME_NAME = """
import os
from sdm_gym.jit.compiler import kernel

def times(factor):
    @kernel
    def scaled(number):
        return factor * number
    return scaled

double, triple = times(2), times(3)

@kernel
def both(number):
    return double(number), triple(number)

print(globals()[os.environ["CALL"]](1))
"""


def test_functions_of_one_name_from_two_processes_link_together(run):
    results = [run(SAME_NAME, CALL=name) for name in ("double", "triple", "both")]
    assert results == ["2", "3", "(2, 3)"]


FIELDS_FROM_OUTSIDE = """
import os
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Struct, member, int64

Inner = type("Inner", (Struct,), {name: int64() for name in os.environ["FIELDS"]})

class Outer(Struct):
    inner = member(Inner)

@kernel
def read(outer):
    return outer.inner.a

print(read(Outer(inner=Inner(a=1, b=2))))
"""


def test_a_changed_layout_is_noticed_whatever_changed_it(run):
    assert [run(FIELDS_FROM_OUTSIDE, FIELDS=order) for order in ("ab", "ba")] == ["1", "1"]


EDITED_WHILE_RUNNING = """
import os, pathlib, time
import helper

if os.environ["EDIT"]:
    time.sleep(0.05)
    path = pathlib.Path(helper.__file__)
    path.write_text(path.read_text().replace("2 *", "3 *"))
print(helper.scaled(21))
"""


def test_old_code_is_not_stored_under_a_file_edited_since_its_import(run, tmp_path):
    assert run(EDITED_WHILE_RUNNING, EDIT="yes") == "42"
    assert not (tmp_path / "cache" / "code").exists()


def test_a_checked_function_allocates_and_raises(run):
    text = """
import numpy as np
from sdm_gym.jit.compiler import bounds_checked

@bounds_checked
def share(index):
    return 6 // np.arange(3)[index]

for index in (2, 3, 0):
    try:
        print(share(index))
    except Exception as error:
        print(type(error).__name__)
"""
    assert run(text).split() == run(text).split() == ["3", "IndexError", "ZeroDivisionError"]


def test_an_entry_is_read_whole_or_not_at_all(tmp_path):
    path, content = tmp_path / "entry", random.Random(0).randbytes(50)
    write_entry(path, [content[:20], content[20:]])
    assert read_entry(path) == content
    assert read_entry(shutil.copy(path, tmp_path / "renamed")) is None
    stored = path.read_bytes()
    for place in range(len(stored)):
        flipped = stored[:place] + bytes([stored[place] ^ 1]) + stored[place + 1 :]
        for damaged in (stored[:place], flipped):
            path.write_bytes(damaged)
            assert read_entry(path) is None


def test_pruning_keeps_what_was_used_last(tmp_path):
    days = {"today": 0, "yesterday": 1, "last-week": 7, "last-year": 365, ".a.partial.b": 0.5}
    for name, age in days.items():
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (time.time() - age * 86400,) * 2)
    prune(tmp_path, 1000)
    assert {path.name for path in tmp_path.iterdir()} == {"today", "yesterday", "last-week"}
    prune(tmp_path, 20)
    assert {path.name for path in tmp_path.iterdir()} == {"today", "yesterday"}
