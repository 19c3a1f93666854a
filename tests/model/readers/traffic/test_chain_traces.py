"""Traces whose requests are service chains."""

from pathlib import Path

import numpy as np
import pytest

from sdm_gym.errors import InputError
from sdm_gym.model.readers import load_topology, read_trace, write_trace
from sdm_gym.model.trace import TRACE_ROW
from tests.model.readers.spellings import every_spelling

SAMPLES = Path(__file__).parents[1] / "samples"
PLAIN = "arrival_h,holding_h,source,destination,bandwidth_gbps"


def chains_in(trace):
    return [
        (
            row["chain"],
            [units for units in row["function_units"] if units >= 0],
            row["compute_units"],
        )
        for row in trace.rows
    ]


def test_the_sample_is_read_and_written_back_as_it_is(tmp_path):
    ring, sample = load_topology(SAMPLES / "ring4.csv"), SAMPLES / "trace-chains-v1.csv"
    trace = read_trace(sample, ring)
    assert chains_in(trace) == [(0, [2, 4, 1], 7), (1, [12], 12), (2, [], 0), (0, [0, 3, 0], 3)]
    write_trace(tmp_path / "again.csv", np.split(trace.rows, 2), ring, warmup=trace.warmup)
    assert (tmp_path / "again.csv").read_text() == sample.read_text()


@every_spelling
def test_the_chain_and_the_sum_may_be_left_out(save, towns, spell):
    text = f"{PLAIN},function_units\n2,1,Bern,Köln,10,5\n1,1,Köln,Bern,10,5\n"
    assert chains_in(read_trace(save(spell(text)), towns)) == [(0, [5], 5)] * 2


def test_chains_are_sorted_with_their_requests(save_workbook, towns):
    rows = [[2, 1, "Bern", "Köln", 10, 1.0, "1 | 2"], [1, 1, "Köln", "Bern", 10, 0, 3.0]]
    book = save_workbook(requests=[[*PLAIN.split(","), "Chain", "Function units"], *rows])
    assert chains_in(read_trace(book, towns)) == [(0, [3], 3), (1, [1, 2], 3)]


def test_without_function_units_a_column_named_chain_is_ignored(save, towns):
    trace = read_trace(save(f"{PLAIN},compute_units,chain,chain\n1,1,1,2,10,5,web,x\n"), towns)
    assert trace.rows.dtype == TRACE_ROW


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        *(
            (f"3,0,{units}", "function_units is .*, but must be up to 8 whole numbers")
            for units in (
                "1||2",
                "1|2|",
                "1.5|1.5",
                "-1|4",
                "1+2",
                "1.000",
                "9" * 30,
                "0|" * 8 + "3",
            )
        ),
        ("4,0,1|2", "compute_units is '4', but must be the sum of function_units, 3"),
        *((f"3,{name},1|2", "must be the number of a class") for name in ("web", "-1", "", "0|1")),
    ],
)
def test_a_wrong_cell_is_named_with_its_line(save, towns, cells, message):
    text = f"{PLAIN},compute_units,chain,function_units\n1,1,1,2,1,1,0,1\n2,1,1,2,1,{cells}\n"
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_trace(save(text), towns)
