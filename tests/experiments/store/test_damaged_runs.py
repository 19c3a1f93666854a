"""Whatever happens to runs.jsonl, the message names it and every intact run is kept."""

import shutil
from pathlib import Path

import pytest

from sdm_gym.errors import InputWarning
from sdm_gym.experiments import load_experiment, load_results, run_experiment

SAMPLE = Path(__file__).parents[1] / "sample-v1"
CONTENT = (SAMPLE / "runs.jsonl").read_bytes()
HEADER, *LINES = CONTENT.splitlines(keepends=True)
BODY = b"".join(LINES)


def loaded(content, folder):
    shutil.copy(SAMPLE / "config.json", folder)
    (folder / "runs.jsonl").write_bytes(content)
    return load_results(folder).runs


@pytest.mark.parametrize(
    "header",
    [b"", b"\xff\xfe\n", b"[]\n", HEADER[:30], bytes(len(HEADER)), HEADER[:-9] + b'xxxxxx"}\n'],
)
def test_a_damaged_header_loses_no_run(header, tmp_path):
    with pytest.warns(InputWarning, match=r"runs\.jsonl, line 1: the header is damaged; the 8"):
        assert loaded(header + BODY, tmp_path) == load_results(SAMPLE).runs


@pytest.mark.parametrize(
    "first",
    [
        LINES[0][:100],
        b"\x80" * 50 + b"\n",
        LINES[0].replace(b'"blocked":', b'"blocked":1'),
        LINES[0].replace(b'"requests"', b'"rekuests"'),
        LINES[0].replace(b'"cost"', b'"cosu"'),
        LINES[0].replace(b'"seed":', b'"seed":99'),
        LINES[0].replace(b'"policy":"', b'"policy":"x'),
    ],
    ids=range(7),
)
def test_a_damaged_run_is_dropped_alone(first, tmp_path):
    with pytest.warns(InputWarning, match=r"runs\.jsonl, line 2: this run is damaged"):
        runs = loaded(HEADER + first + b"".join(LINES[1:]), tmp_path)
    assert runs == load_results(SAMPLE).runs[1:]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [CONTENT[:-1], CONTENT.replace(b"\n", b"\r\n"), CONTENT.replace(b"\n", b"?"), CONTENT + BODY],
    ids=["no last line break", "Windows", "no line breaks", "repeated"],
)
def test_whole_runs_need_no_line_of_their_own(content, tmp_path):
    assert loaded(content, tmp_path) == load_results(SAMPLE).runs


@pytest.mark.usefixtures("no_figures")
@pytest.mark.filterwarnings("ignore:.*was begun by")
@pytest.mark.parametrize("content", [b"", b"junk\n" + BODY[:-50]], ids=["empty", "both ends"])
def test_resuming_mends_the_file(content, tmp_path):
    with pytest.warns(InputWarning, match="header is damaged"):
        loaded(content, tmp_path)
        run_experiment(load_experiment(tmp_path), tmp_path, jobs=1, resume=True)
    assert (tmp_path / "runs.jsonl").read_bytes().count(b"\n") == 1 + len(LINES)
    assert len(load_results(tmp_path).runs) == len(LINES)
