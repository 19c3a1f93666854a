"""Ctrl-C gives one line and status 130, whatever a command is doing."""

import os
import signal
import subprocess
import sys
import time

import pytest

from sdm_gym.cli.console import run_command
from tests.experiments.helpers import ENVIRONMENT, ROOT

PRESS_AT_IMPORT = """
import signal, sys

class Press:
    def find_spec(self, name, path, target=None):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Press())
signal.signal(signal.SIGINT, signal.default_int_handler)
"""


@pytest.fixture(autouse=True)
def _not_ignored():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize(
    ("command", "module"), [("evaluate", "numpy"), ("train", "pydantic"), ("evaluate", "numba")]
)
def test_during_the_imports(command, module, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(PRESS_AT_IMPORT.format(module=module))
    ended = subprocess.run(
        [sys.executable, ROOT / f"{command}.py"],
        cwd=tmp_path,
        env=ENVIRONMENT | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])},
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, ended.stderr.strip()) == (130, "Interrupted.")


def turns_it_into_another_error():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


def swallows_it():
    class Callback:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    Callback()
    for _ in range(3000):
        time.sleep(0.01)


@pytest.mark.parametrize("library", [turns_it_into_another_error, swallows_it])
def test_in_a_library(library, capsys):
    assert run_command(library) == 130
    assert capsys.readouterr().err.strip() == "Interrupted."
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
