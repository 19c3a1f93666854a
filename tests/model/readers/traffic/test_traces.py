import csv
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology, read_trace, write_trace
from sdm_gym.model.trace import TRACE_ROW
from tests.model.readers.spellings import every_spelling

HEADER = "arrival_h,holding_h,source,destination,bandwidth_gbps,compute_units\n"
TEXT = HEADER + "100.25,0.5,Zürich,Köln,10,5\n101,2.75,são paulo,4,12.5,0\n"
EXPECTED = [(100.25, 0.5, 0, 1, 10, 5), (101, 2.75, 2, 3, 12.5, 0)]


def arrivals(*cells):
    return HEADER + "".join(f"{cell},1,1,2,1,{number}\n" for number, cell in enumerate(cells))


def random_rows(count):
    random = np.random.default_rng(0)
    rows = np.zeros(count, TRACE_ROW)
    rows["arrival_h"] = random.exponential(1e-3, count).cumsum()
    rows["holding_h"] = 10 ** random.uniform(-300, 300, count)
    rows["source"] = random.integers(0, 4, count)
    rows["destination"] = (rows["source"] + random.integers(1, 4, count)) % 4
    rows["bandwidth_gbps"] = random.choice([1, 100, 1.125, 1 / 3], count)
    rows["compute_units"] = random.integers(0, 10**9, count)
    return rows


@every_spelling
def test_any_spelling_gives_the_same_requests(save, towns, spell):
    assert read_trace(save(spell(TEXT)), towns).rows.tolist() == EXPECTED


def test_node_names_settle_the_code_page(save, towns):
    czech = replace(towns, nodes=("Plzeň", "Třebíč", "Brno", "Most"))
    trace = read_trace(save(HEADER + "0,1,Třebíč,Plzeň,1,1\n", "cp1250"), czech)
    assert trace.rows.tolist() == [(0, 1, 1, 0, 1, 1)]


def test_the_path_is_absolute(save, towns, monkeypatch):
    path = save(TEXT)
    monkeypatch.chdir(path.parent)
    assert read_trace(path.name, towns).path == str(path.resolve())


def test_columns_that_may_be_the_missing_compute_are_named(save, towns):
    with pytest.warns(InputWarning, match="need no compute; these columns are ignored: vms"):
        rows = read_trace(save(TEXT.replace("compute_units", "vms")), towns).rows
    assert rows["compute_units"].tolist() == [0, 0]


def test_rows_are_sorted_and_ties_keep_their_order(save, towns):
    rows = read_trace(save(arrivals(*[2, 1] * 20)), towns).rows
    assert rows["compute_units"].tolist() == [*range(1, 40, 2), *range(0, 40, 2)]


@pytest.mark.parametrize(
    "stamps",
    [
        ("2025-03-31T00:30:00", "2025-03-30 23:00", "2025-04-01"),
        ("2025-03-31T02:30:00+02:00", "2025-03-30t23:00:00.000z", "2025-04-01 00:00:00 UTC"),
    ],
)
def test_timestamps_become_hours_since_the_earliest(save, towns, stamps):
    assert read_trace(save(arrivals(*stamps)), towns).rows["arrival_h"].tolist() == [0, 1.5, 25]


def test_units_in_the_header(save, towns):
    text = "Start (s),Duration (min),From,To,Rate [Mbit/s],CPU\n5400,6,1,2,2500,3\n"
    assert read_trace(save(text), towns).rows.tolist() == [(1.5, 0.1, 0, 1, 2.5, 3)]


def test_times_with_no_unit_are_hours(save, towns):
    with pytest.warns(InputWarning, match="read as hours"):
        assert read_trace(save(TEXT.replace("_h", "")), towns).rows.tolist() == EXPECTED


def test_workbook(save_workbook, towns):
    rows = [(datetime(2025, 1, 1, hour), 0.5, "Bern", 1, 10, 5) for hour in (9, 7)]
    trace = read_trace(save_workbook(Requests=[HEADER.strip().split(","), *rows]), towns)
    assert trace.rows.tolist() == [(0, 0.5, 3, 0, 10, 5), (2, 0.5, 3, 0, 10, 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "1,1,Bern,Bonn,1,1\n", "line 4: unknown node 'Bonn'"),
        (TEXT + "1,1,Bern,4,1,1\n", "line 4: destination is '4', but must differ from the source"),
        (TEXT + "1,-1,1,2,1,1\n", "line 4: holding_h is '-1'"),
        (TEXT + "nan,1,1,2,1,1\n", "line 4: arrival_h is 'nan'"),
        (TEXT + ",1,1,2,1,1\n", "line 4: arrival_h is empty"),
        (TEXT + "1,1,1,2,0,1\n", "line 4: bandwidth_gbps is '0'"),
        (TEXT + "1,1,1,2,1,1.5\n", "line 4: compute_units is '1.5'"),
        (TEXT + "1,1,1,2", "line 4: .*cut off"),
        (arrivals(*range(2000), "x"), "line 2002: arrival_h is 'x'"),
        (arrivals("03/04/2025 10:00"), "line 2: .*ISO 8601"),
        (arrivals("2025-03-04T10:00", "2025-03-04T11:00Z"), "line 3: .*time zone"),
        (TEXT.replace("holding_h", "duration"), "line 1: duration has no unit"),
        (TEXT.replace("compute_units", "comupte"), "line 1: the header lacks compute_units"),
        (TEXT.replace("compute_units", "cpu_needed"), "if that is 'cpu_needed', rename it"),
        (HEADER, "no rows"),
        (HEADER[:-1] + ",warmup\n2,1,1,2,1,1,1\n1,1,1,2,1,1,0\n", "line 2: this warm-up request"),
        (HEADER[:-1] + ",warmup\n1,1,1,2,1,1,2\n", "line 2: warmup is '2'"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_is_wrong_is_named_with_its_line(save, towns, text, message):
    with pytest.raises(InputError, match=rf"input\.dat.*{message}"):
        read_trace(save(text), towns)


@pytest.mark.parametrize("warmup", [0, 1500])
def test_a_saved_trace_replays_bit_for_bit(tmp_path, towns, warmup):
    rows, path = random_rows(10_000), tmp_path / "trace.csv"
    write_trace(path, iter([rows[:1000], rows[:0], rows[1000:]]), towns, warmup=warmup)
    trace = read_trace(path, towns)
    assert (trace.rows.tobytes(), trace.warmup) == (rows.tobytes(), warmup)
    assert path.read_text("utf-8").split("\n")[0] == HEADER.strip() + ",warmup" * bool(warmup)


@pytest.mark.parametrize(
    "nodes",
    [("=1+1", "'=1+1", "@a", "-2"), ('a "b", c', " d", "e;f", "# g"), ("a", "A", "1", "1.0")],
)
def test_awkward_names_stay_text_and_read_back(tmp_path, towns, nodes):
    topology, rows, path = replace(towns, nodes=nodes), random_rows(50), tmp_path / "trace.csv"
    write_trace(path, [rows], topology)
    assert read_trace(path, topology).rows.tobytes() == rows.tobytes()
    cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


def test_nothing_is_overwritten(save, towns):
    path = save("precious")
    with pytest.raises(InputError, match="already exists"):
        write_trace(path, [random_rows(1)], towns)
    assert path.read_text() == "precious"


def test_an_interrupted_write_leaves_nothing(tmp_path, towns):
    def chunks():
        yield random_rows(10)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_trace(tmp_path / "trace.csv", chunks(), towns)
    assert list(tmp_path.iterdir()) == []


def test_an_unwritable_place(save, towns):
    with pytest.raises(InputError, match="cannot be written"):
        write_trace(save("a file") / "trace.csv", [random_rows(1)], towns)


def test_version_1_sample():
    trace = read_trace(Path(__file__).parents[1] / "samples/trace-v1.csv", load_topology("nsfnet"))
    assert (len(trace), trace.warmup) == (4, 1)
    assert trace.rows[1].tolist() == (0.30000000000000004, 1e-05, 13, 0, 12.5, 0)
