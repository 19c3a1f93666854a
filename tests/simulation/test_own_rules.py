"""A user's core rule: compiled or as Python, with what it may ask for and how it may fail."""

import copy
import pickle
import warnings
from collections import Counter
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from sdm_gym.baselines import make_policy
from sdm_gym.errors import InputError, InputWarning, RuleError
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.oracle.scenarios import drawn_scenario, randoms
from tests.runs import ENV_ID, blocks, hand_made, looped, stepped

WMSM_B = make_policy("wmsm-b")
BUSY = Scenario(requests=400, warmup=0, load=400, slots=70)
as_python = pytest.mark.filterwarnings("ignore:.*runs as Python")


@pytest.fixture(autouse=True)
def compiled_unless_marked(request):
    marked = any(request.node.iter_markers("filterwarnings"))
    warnings.filterwarnings("ignore" if marked else "error", ".*runs as Python")


def first_fit(free, width):
    for core in range(free.shape[0]):
        for slot in range(free.shape[1] - width + 1):
            if free[core, slot : slot + width].all():
                return core, slot
    return None


class InPython:
    """An object is never compiled."""

    def __call__(self, free, width):
        found = np.argwhere(np.lib.stride_tricks.sliding_window_view(free, width, 1).all(axis=2))
        return found[0] if len(found) else None


@pytest.mark.parametrize("rule", [first_fit, pytest.param(InPython(), marks=as_python)])
@given(randoms)
def test_first_fit_of_one_s_own_decides_as_the_built_in_one(rule, rng):
    scenario = drawn_scenario(rng, core_rule="first-fit", placements=())
    policy = make_policy(rng.choice(["wmsm-b", "dpsm-b", "priced"]))
    expected = looped(scenario, policy)
    assert looped(scenario.replace(core_rule=rule), policy) == expected
    assert stepped(scenario.replace(core_rule=rule), policy) == expected


def with_a_helper(grid, slots, last=False):
    if last:
        return len(grid) - 1, grid.shape[1] - slots
    return first_fit(grid, slots)


@pytest.mark.parametrize("env_id", [ENV_ID, "sdm_gym:SliceEmbedding-v1"])
def test_a_rule_runs_in_single_and_vector_envs_and_their_copies(env_id):
    own, built_in = (
        gym.make_vec(env_id, 2, core_rule=rule) for rule in (with_a_helper, "first-fit")
    )
    own.reset(seed=0), built_in.reset(seed=0)
    own = pickle.loads(pickle.dumps(own))
    single = gym.make(env_id, core_rule=with_a_helper)
    single.reset(seed=0)
    single = copy.deepcopy(single)
    for _ in range(50):
        actions = built_in.action_masks()[:, 1:].argmax(axis=1) + 1
        expected = built_in.step(actions)[0]["spectrum"]
        assert np.array_equal(own.step(actions)[0]["spectrum"], expected)
        assert np.array_equal(single.step(actions[0])[0]["spectrum"], expected[0])


def test_a_partial_is_compiled_with_its_keywords():
    scenario = hand_made({"ab": 100}, [("ab", 3, 1)], core_rule=partial(with_a_helper, last=True))
    assert blocks(looped(scenario, WMSM_B)[0]) == [(7, 117, 3)]


def test_a_changed_global_is_noticed(monkeypatch):
    def fixed(free, width):
        return 0, SLOT

    for slot in (3, 9):
        monkeypatch.setitem(globals(), "SLOT", slot)
        scenario = hand_made({"ab": 100}, [("ab", 1, 1)], core_rule=fixed)
        assert blocks(looped(scenario, WMSM_B)[0]) == [(1, slot, 1)]


SLOT = 0


def test_a_rule_that_numba_refuses_runs_as_python_and_one_line_says_why():
    calls = []

    def counting(free, width):
        calls.append(width)
        return first_fit(free, width)

    with warnings.catch_warnings(record=True, action="always") as caught:
        decisions = [looped(BUSY.replace(core_rule=counting), WMSM_B) for _ in range(2)]
    assert decisions[0] == looped(BUSY.replace(core_rule="first-fit"), WMSM_B)
    [message] = [str(each.message) for each in caught]
    assert "counting runs as Python" in message
    assert "numba cannot compile it (" in message
    assert "\n" not in message
    assert len(calls) > 800


def test_a_rule_that_draws_numbers_runs_as_python_so_that_seeds_hold():
    def drawing(free, width):
        return np.random.randint(7), 0  # noqa: NPY002

    with pytest.warns(InputWarning, match="it draws random numbers"):
        Simulator(BUSY.replace(core_rule=drawing))


def checking(free, width, links, fibres, request, length_km, neighbours, widths, draw):
    """Takes the block only if all its arguments are right for request 1 below."""
    if request.number == 0:
        return 2, 5
    right = (
        links.shape == (2, 7, 120)
        and (free == (links[0] & links[-1])).all()
        and (~links[0]).sum() == 0
        and (~links[1]).sum() == 4 == (~links[1, 2, 5:9]).sum()
        and (fibres[0], fibres[-1], length_km, width) == (1, 0, 600.0, 6)
        and (request.source, request.destination, request.time_h) == (2, 0, 1.0)
        and (request.bandwidth_gbps, request.compute_units) == (3.0, 0)
        and (neighbours[6].sum(), neighbours[0].sum(), neighbours[0, 2]) == (6, 3, False)
        and (widths == np.array([3, 4, 6, 8])).all()
        and 0 <= draw < 1
    )
    return (0, 0) if right else None


@pytest.mark.parametrize("compiled", [True, False])
def test_a_rule_gets_what_its_parameters_name(compiled, monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", not compiled)
    scenario = hand_made({"ab": 100, "bc": 500}, [("ab", 4, 0), ("ca", 3, 0)], core_rule=checking)
    assert [blocks(each) for each in looped(scenario, WMSM_B)] == [[(3, 5, 4)], [(1, 0, 6)]]


def taken(free, width):
    free[:] = True
    return 0, 0


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (taken, r"request 1 \(a → b, 2 Gbps.*taken chose core 0, slots 0 to 1, which are not all"),
        (lambda free, width: (-1, 0), "request 0 .*core -1.*out of range: cores are 0 to 6"),
        (lambda free, width: (0, 119), "slots 119 to 120, out of range"),
        (lambda free, width: (0, int(free[9, 0])), "request 0 .*<lambda> raised IndexError"),
        (lambda free, width: (0, 1 // (width - 2)), "raised ZeroDivisionError"),
        (
            lambda free, width: (0, 2.5),
            r"returned \(0, 2.5\), but must return \(core, first_slot\)",
        ),
        (lambda free, width: 3, "returned 3, but must return"),
    ],
)
@as_python
def test_a_wrong_answer_or_an_exception_names_the_rule_and_the_request(rule, message):
    with pytest.raises(RuleError, match=message):
        looped(hand_made({"ab": 100}, [("ab", 2, 1)] * 2, core_rule=rule), WMSM_B)


@as_python
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_run_can_go_on_after_its_rule_has_failed_in_mid_plan(error):
    calls = Counter()

    def flaky(free, width):
        calls["all"] += 1
        if calls["all"] % 97 == 0:
            raise error
        return first_fit(free, width)

    scenario = BUSY.replace(crosstalk=1e-8)
    simulator, decisions = Simulator(scenario.replace(core_rule=flaky)), []
    simulator.reset(0)
    while simulator.running:
        try:
            WMSM_B.run(simulator, 1)
            decisions.append(simulator.explain())
        except (RuleError, KeyboardInterrupt):
            calls["failed"] += 1
    assert calls["failed"] > 10
    assert decisions == looped(scenario.replace(core_rule="first-fit"), WMSM_B)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda free, width, link: None, "unknown parameter of core rule .*did you mean 'links'"),
        ("no_such_module:rule", "core rule no_such_module:rule: cannot import"),
        ("math:pi", "math:pi is not a function"),
        ("exactfit", "did you mean 'exact-fit'"),
    ],
)
def test_what_is_no_rule_is_refused_before_the_run(rule, message):
    with pytest.raises(InputError, match=message):
        Simulator(Scenario(core_rule=rule))


@pytest.mark.parametrize("line", ['core_rule = "marker:rule"', 'placements = ["marker:rule"]'])
def test_a_scenario_file_never_causes_an_import(line, tmp_path, monkeypatch):
    (tmp_path / "marker.py").write_text("raise SystemExit('imported')")
    (tmp_path / "scenario.toml").write_text(line)
    monkeypatch.chdir(tmp_path)
    flag = line.split()[0].replace("_", "-")
    with pytest.raises(InputError, match=f"code to run.*--{flag} marker:rule"):
        gym.make(ENV_ID, scenario="scenario.toml")


def test_random_fit_takes_each_block_as_often_and_repeats_with_the_seed():
    held, passing = ("ab", 3, 1, 0, 1e6), [("ab", 2, 1, 1 + n, 0.5) for n in range(3000)]
    scenario = hand_made({"ab": 100}, [held, *passing], cores=2, slots=8, core_rule="random-fit")
    first, *later = (blocks(each)[0] for each in looped(scenario, WMSM_B))
    free = {
        (core, slot, 2)
        for core in (1, 2)
        for slot in range(7)
        if core != first[0] or not first[1] - 2 < slot < first[1] + 3
    }
    counts = Counter(later)
    assert counts.keys() == free
    assert stats.chisquare(list(counts.values())).pvalue > 0.001
    assert [blocks(each)[0] for each in stepped(scenario, WMSM_B)][1:] == later


def test_random_fit_leaves_the_traffic_as_it_is():
    requests = [
        [each.request for each in looped(BUSY.replace(core_rule=rule), WMSM_B)]
        for rule in ("random-fit", "group")
    ]
    assert requests[0] == requests[1]
