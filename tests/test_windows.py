"""What differs on Windows, as far as it can be tried elsewhere."""

import io
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from sdm_gym.cli.console import run_command
from sdm_gym.console_text import shell_line
from sdm_gym.errors import InputWarning
from sdm_gym.experiments import load_results, print_table
from sdm_gym.experiments.running.workers import machines

SAMPLE = Path(__file__).parent / "experiments" / "sample-v1"


def printed(monkeypatch, encoding, action):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        action()
    stream.flush()
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_tables_print_in_line_on_any_console(encoding, monkeypatch):
    text = printed(monkeypatch, encoding, lambda: print_table(load_results(SAMPLE)))
    whole = printed(monkeypatch, "utf-8", lambda: print_table(load_results(SAMPLE)))
    assert "\\u" not in text and whole[whole.index("−") :][:5].replace("−", "-") in text
    table = text.split("\n\n")[0].strip().splitlines()[1:]
    assert len(table) == 4 and len(set(map(len, table))) == 1


def test_a_command_prints_stand_ins_for_what_the_console_lacks(monkeypatch):
    text = printed(monkeypatch, "cp1252", lambda: run_command(lambda: print("−1 ± 2, Köln → 東")))
    assert text.strip() == "-1 ± 2, Köln -> \\u6771"


def test_suggested_commands_suit_the_shell(monkeypatch):
    words = ["C:\\runs\\a", "my runs\\", "a&b", "wmsm-b:x=1,y=2", "it's", ""]
    monkeypatch.setattr("sdm_gym.console_text.sys", SimpleNamespace(platform="linux"))
    assert shell_line(words[1:3]) == "'my runs\\' 'a&b'"
    monkeypatch.setattr("sdm_gym.console_text.sys", SimpleNamespace(platform="win32"))
    assert shell_line(words) == 'C:\\runs\\a "my runs\\\\" "a&b" "wmsm-b:x=1,y=2" "it\'s" ""'


def test_windows_gets_at_most_61_workers(monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.running.pool.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr("os.cpu_count", lambda: 128)
    with machines(None, None) as workers:
        assert workers.jobs == 61
    with pytest.warns(InputWarning, match="61"), machines(100, None) as workers:
        assert workers.jobs == 61
