"""Whatever happens to runs.jsonl, the message names it and every intact run is kept."""

import json
import re
import shutil
from pathlib import Path

import pytest

from sdm_gym.errors import InputWarning
from sdm_gym.experiments import (
    load_experiment,
    load_leaderboard,
    load_results,
    load_sweep,
    run_experiment,
)
from sdm_gym.experiments.store.runs import read_runs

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


@pytest.mark.parametrize(
    "change",
    [
        {"bandwidth_blocking": 4.087},
        {"blocking_spectrum": 0.9},
        {"utilization": 1.2},
        {"cost": -5},
        {"cost": 10**400},
        {"peak_transceivers": 2.5},
        {"bandwidth_blocking": 0},
        {"requests": 2000, "blocked": 2000, "blocking": 1},
    ],
    ids=lambda change: next(iter(change)),
)
def test_an_impossible_value_is_refused_without_a_checksum(change, tmp_path):
    record = json.loads(LINES[0])
    record["metrics"] |= change
    with pytest.warns(InputWarning, match="line 2: this run is damaged"):
        runs = loaded(b"".join([HEADER, json.dumps(record).encode(), b"\n", *LINES[1:]]), tmp_path)
    assert runs == load_results(SAMPLE).runs[1:]


SAMPLE_2 = SAMPLE.with_name("sample-v2")


def test_the_sample_of_version_2_opens_and_repeats(tmp_path, no_figures):
    stored = load_results(SAMPLE_2)
    assert (len(stored.runs), len(stored.reference_runs)) == (2, 2)
    assert stored.config.given_defaults == ["k_paths"]
    again = run_experiment(load_experiment(SAMPLE_2), tmp_path, jobs=1)
    for new, old in zip(again.runs, stored.runs, strict=True):
        assert new.metrics == pytest.approx(old.metrics)


@pytest.mark.filterwarnings("ignore:.*damaged")
def test_no_changed_digit_of_version_2_is_believed(tmp_path):
    stored, content = load_results(SAMPLE_2), (SAMPLE_2 / "runs.jsonl").read_bytes()
    true_runs = [*stored.runs, *stored.reference_runs]
    for digit in list(re.finditer(rb"[0-8]", content))[50::3]:
        changed = bytearray(content)
        changed[digit.start()] += 1
        (tmp_path / "runs.jsonl").write_bytes(changed)
        assert all(run in true_runs for run in read_runs(tmp_path, stored.config))


@pytest.mark.parametrize("keeps_header", [True, False])
def test_a_record_of_version_2_needs_its_checksum(keeps_header, tmp_path):
    header, first, *others = (SAMPLE_2 / "runs.jsonl").read_bytes().splitlines(keepends=True)
    bare = re.sub(rb',"checksum":"\w+"', b"", first)
    (tmp_path / "runs.jsonl").write_bytes(
        b"".join([header if keeps_header else b"?\n", bare, *others])
    )
    with pytest.warns(InputWarning) as caught:
        assert len(read_runs(tmp_path, load_results(SAMPLE_2).config)) == len(others)
    assert "line 2: this run is damaged" in str(caught[-1].message)


@pytest.mark.filterwarnings("error")
def test_the_samples_of_a_sweep_and_a_suite_of_version_2_open():
    swept = load_sweep(SAMPLE.with_name("sample-sweep-v2"))
    board = load_leaderboard(SAMPLE.with_name("sample-suite-v2"))
    for results in (swept.at(k_paths=3), board.results["deeprmsa-nsfnet"]):
        assert (len(results.runs), results.config.given_defaults) == (1, ["k_paths"])


@pytest.mark.filterwarnings("error")
def test_the_checksum_is_of_the_values_and_not_of_their_spelling(tmp_path):
    records = map(json.loads, (SAMPLE_2 / "runs.jsonl").read_text().splitlines())
    lines = (json.dumps(each, sort_keys=True).replace("250.0", "250") for each in records)
    (tmp_path / "runs.jsonl").write_text("\n".join(lines))
    config = load_results(SAMPLE_2).config
    assert read_runs(tmp_path, config) == read_runs(SAMPLE_2, config)
