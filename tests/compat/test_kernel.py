"""Kernels that users wrote against 65e3e7f still compile, and find what they found."""

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.compat.fields import FORMER_FIELDS
from sdm_gym.envs.rewards import Outcome, after_drops, with_failures
from sdm_gym.envs.shortlist import empty_shortlist
from sdm_gym.jit.compiler import kernel
from sdm_gym.kernel import coupling
from sdm_gym.kernel.crosstalk import beside_fragile, is_quiet, quiet_slots
from sdm_gym.kernel.planning import extension, plan, with_backups
from sdm_gym.kernel.records import CHAIN_CAUSE, CHOICE, COUPLED, FITS, LIST_BY_SLOTS, PROBE
from sdm_gym.kernel.search import begin, fit
from sdm_gym.kernel.shortlist import draw_up, footprint_of
from sdm_gym.kernel.spectrum import DARKEN, LIGHT, core_of, switch
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.core_rules import GRID_RULES, KERNEL_RULES
from sdm_gym.simulation.extensions import COUPLING_KERNELS, extensions_of
from sdm_gym.simulation.feature_tables import add_feature_tables
from sdm_gym.simulation.shadow_prices import add_shadow_prices
from sdm_gym.simulation.simulator import Simulator
from tests.runs import hand_made, run

FAILING = {"link_uptime_h": 20, "link_repair_h": 1}


@kernel
def through_former_fields(state):
    state.tally.dropped += 1
    return (
        state.tally.dropped,
        state.failures.current[0].number,
        with_backups(state.network, state.network.failures.protected),
        state.spectrum.backup_slots,
        state.spectrum.crosstalk,
        state.network.coupling.neighbour_counts[6],
        state.risk.occupancy.size,
        state.cursor,
    )


@pytest.mark.parametrize("recovery", ["none", "protect"])
def test_former_fields_are_the_same_in_python_and_in_compiled_code(recovery):
    simulator = run("wmsm-b", Scenario(crosstalk="strong", recovery=recovery, **FAILING), 2000)
    state, protected = simulator.state, recovery == "protect"
    dropped, *found = through_former_fields(state)
    accepted = simulator.metrics().requests - simulator.metrics().blocked
    assert dropped == state.tally.dropped == round(simulator.metrics().dropped * accepted)
    assert bool(state.spectrum.backup_slots) == protected
    cores = 7 * len(simulator.scenario.topology.links)
    assert found == [2000, 2 * protected, state.spectrum.backup_slots, COUPLED, 6, cores, 2000]


@kernel
def of_features_that_are_off(state):
    network = state.network
    return network.failures.protected, network.chains.count, len(state.chain.demands)


def test_the_fields_of_a_feature_that_is_off_are_zero():
    assert of_features_that_are_off(run("wmsm-b", Scenario(), 10).state) == (0, 0, 0)


def test_every_former_field_leads_somewhere():
    scenario = Scenario.of("chains", core_rule="exact-fit", recovery="protect", **FAILING)
    state = run("wmsm-b", scenario, 50).state
    add_shadow_prices(scenario, state)
    network, shadow = state.network, state.shadow
    structs = [state, network, state.spectrum, state.tally, state.failures, state.chain, shadow]
    structs += [network.coupling, network.failures, state.question, state.losses, shadow.probes]
    structs += [shadow.rooms, shadow.exchange, shadow.compute, shadow.history, state.chain.search]
    for struct in structs:
        for name in FORMER_FIELDS[type(struct).__name__]:
            assert getattr(struct, name) is not None
            assert struct._numba_type_.steps_to(name)
    assert state.chain.hosts.shape == state.chain.units.shape == (len(state.chain.rows), 8)


@kernel
def try_next_to_the_first(state):
    network, spectrum, lightpath = state.network, state.spectrum, state.spectrum.lightpaths[PROBE]
    fit(state, lightpath, route_number=network.routes_per_pair, placement=0)
    core = core_of(spectrum, lightpath, 0)
    switch(network, spectrum, lightpath, LIGHT)
    lit = spectrum.free[0, 0, core]
    switch(network, spectrum, lightpath, DARKEN)
    begin(state, lightpath, network.routes_per_pair, 0)
    lightpath.core, lightpath.first_slot = 1, 0
    return (
        core,
        lit,
        quiet_slots(network, spectrum, lightpath, 0, 0b11),
        is_quiet(network, spectrum, lightpath, 0),
        is_quiet(network, spectrum, lightpath, 1),
        beside_fragile(network, spectrum, lightpath),
        coupling.is_fragile(network, spectrum, lightpath),
        coupling.crosstalk_on(network, spectrum, lightpath, 0)[0],
    )


def test_the_kernels_of_crosstalk_take_a_network_and_a_spectrum():
    scenario = hand_made({"ab": 400}, [("ab", 1, 0)] * 2, cores=2, slots=2, crosstalk=1e-7)
    found = try_next_to_the_first(run("ksp-ff", scenario, 1).state)
    assert found == (0, 0, 0b10, False, True, True, True, pytest.approx(np.tanh(0.04)))
    assert len({each.address for each in COUPLING_KERNELS}) == 4


@kernel
def first_entry(state, shortlist):
    draw_up(state, shortlist)
    action = shortlist.actions[1]
    fits = plan(state, action - 1, placement=0) == FITS
    return action, fits and shortlist.footprints[1] == footprint_of(state, action - 1)


def test_a_shortlist_has_its_columns_as_arrays():
    simulator = run("wmsm-b", Scenario(), 5)
    add_feature_tables(simulator.scenario, simulator.network)
    shortlist = empty_shortlist(simulator.network, 4)
    assert first_entry(simulator.state, shortlist) == (shortlist.actions[1], True)
    assert shortlist.actions[1] > 0


@kernel
def by_number(state):
    return extension(state, CHAIN_CAUSE, 0), extension(state, LIST_BY_SLOTS, 3)


@pytest.mark.slow
def test_the_kernels_of_chains_are_still_reached_by_number():
    scenario = Scenario.of("chains", length_scale=0.2, recovery="protect", **FAILING)
    simulator = Simulator(scenario)
    simulator.reset(0)
    assert by_number(simulator.state) == (CHOICE, 3)
    assert len({each.address for each in extensions_of(scenario)}) == 7


def test_the_registries_of_rules_are_as_released():
    assert KERNEL_RULES["least-risk"] == ("scored:least_risk", "scored:prepare_risk")
    assert KERNEL_RULES["shadow-priced"] == ("shadow:shadow_priced", "shadow:prepare")
    assert KERNEL_RULES["group"] == ("first:group", "")
    assert GRID_RULES["exact-fit"] == "on_grid:exact_fit"


def test_the_outcome_of_failures_is_as_released():
    simulator = run("wmsm-b", Scenario(**FAILING), 1)
    while not simulator.state.failures.drops:
        make_policy("wmsm-b").run(simulator, 1)
    outcome = with_failures(Outcome(True, "", 1.0, 1, 0.0, 0.0), simulator)
    assert outcome.dropped == simulator.state.failures.drops
    assert after_drops(1.0, outcome, simulator.scenario) == 1 - outcome.dropped
