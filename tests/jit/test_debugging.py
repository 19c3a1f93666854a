"""Under NUMBA_DISABLE_JIT=1, users' code runs as Python and decides as it does compiled."""

from tests.test_startup import ROOT, run_script

PROGRAM = """
import os, sys
import numpy as np
from copied import Sorted
from sdm_gym.baselines import lowest_score, make_policy
from sdm_gym.jit import lanes
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Struct, array
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator

def last_fit(free, width):
    for core in range(free.shape[0]):
        for slot in range(free.shape[1] - width, -1, -1):
            if free[core, slot : slot + width].all():
                return core, slot
    return None

@lowest_score
def congestion(slots, link_load):
    return (slots * (1 + link_load)).sum()

class Table(Struct):
    rows = array(np.dtype([("small", np.uint8), ("large", np.int16)], align=True))
    floats = array(np.float32)

@kernel
def copy_lanes(table):
    lanes.store(table.floats, lanes.LANES, lanes.load(table.floats, 0))

@kernel
def beyond_16_bits(table):
    copy_lanes(table)
    row = table.rows[0]
    row.small = 200
    return -1 * row.small * row.large + table.floats[lanes.LANES + 1]

def results():
    table = Table(floats=np.arange(2 * lanes.LANES))
    table.rows = np.array([(0, 30000)], table.rows.dtype)
    yield float(beyond_16_bits(table)), int(table.rows["small"][0])
    wmsm = make_policy("wmsm-b")
    for policy, rule in (Sorted(), "first-fit"), (wmsm, last_fit), (congestion, "first-fit"):
        settings = {"load": 200, "slots": 16, "warmup": 0, "requests": 150, "core_rule": rule}
        simulator = Simulator(Scenario(**settings))
        simulator.reset(0)
        policy.run(simulator)
        yield simulator.metrics().blocked, simulator.metrics().cost

called = set()
if "NUMBA_DISABLE_JIT" in os.environ:
    sys.settrace(lambda frame, *_: called.add(frame.f_code.co_name))  # As a debugger does.
print(list(results()))
print(sorted(called & {"_roomiest", "last_fit", "congestion", "beyond_16_bits", "copy_lanes"}))
"""


def test_a_debugger_sees_users_functions_and_they_decide_alike(tmp_path):
    (tmp_path / "copied.py").write_bytes((ROOT / "baselines/paper/sorted.py").read_bytes())
    compiled = run_script(tmp_path, PROGRAM)
    stepped = run_script(tmp_path, PROGRAM, NUMBA_DISABLE_JIT="1")
    results, seen = stepped.stdout.splitlines()
    assert results == compiled.stdout.splitlines()[0] and results.startswith("[(-5999999.0, 200)")
    assert seen == str(["_roomiest", "beyond_16_bits", "congestion", "last_fit"])
    assert "copy_lanes stays compiled" in stepped.stderr
