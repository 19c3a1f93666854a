"""`--describe`: what was understood, before a long run."""

import json
import shutil
import statistics
import textwrap
from collections.abc import Sequence

import numpy as np

from sdm_gym import ENV_ID_V1
from sdm_gym.errors import abridged
from sdm_gym.experiments import Experiment
from sdm_gym.experiments.analysis.load_search import HIGH, LOW, informative_loads
from sdm_gym.experiments.analysis.servability import unservable_pairs, unservable_share
from sdm_gym.experiments.report.terminal import printable
from sdm_gym.experiments.store.config import config_of
from sdm_gym.model.load_curve import warn_of_part_days
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import Function, SignalSettings, TrafficClass
from sdm_gym.model.signal.noise import SLOT_HZ
from sdm_gym.model.signal.resolving import reaches_km
from sdm_gym.routing.candidates import candidate_limit, candidate_table
from sdm_gym.simulation.simulator import Simulator

LISTED = 100
"""Nodes and links beyond this many are only counted."""
RECOVERIES = {
    "none": "a slice on a failed link is dropped",
    "restore": "a slice on a failed link is offered to the policy again, and dropped if refused",
    "protect": "each lightpath needs a link-disjoint backup, and is lost only if both are down",
}


def describe(experiment: Experiment) -> None:
    config = config_of(experiment)
    scenario = experiment.scenario_at(experiment.loads[0], experiment.seed)
    settings = config.scenario | _resolved(experiment, scenario, config.resolved["warmup_by_load"])
    sections = {
        "Settings in force": {key: _plain(value) for key, value in settings.items()},
        "Network": _network(scenario),
        "Signal quality": _signal_quality(scenario),
        "Service classes": _service_classes(scenario),
        "Service chains": _chains(scenario),
        "Link failures": _failures(scenario),
        "Candidates": _candidates(scenario),
        "Experiment": {
            "policies": ", ".join(
                policy.name + (f" {_plain(policy.settings)}" if policy.settings else "")
                for policy in config.policies
            ),
            "loads": f"{_numbers(*experiment.loads)} Erlang{_real_loads(experiment)}",
            "runs": f"{experiment.runs} each, from seed {experiment.seed}",
        },
    }
    for title, facts in sections.items():
        if facts:
            _print_section(title, facts)
    for load in experiment.loads:
        warn_of_part_days(experiment.scenario_at(load, experiment.seed))
    if not scenario.trace:
        print(_advice(scenario))


def _real_loads(experiment: Experiment) -> str:
    if not experiment.scenario.holding_truncation or experiment.scenario.trace:
        return ""
    real = (experiment.scenario_at(load, 0).real_load_erlang for load in experiment.loads)
    return f" nominal; with truncated holding times, really {' '.join(f'{x:.4g}' for x in real)}"


def _print_section(title: str, facts: dict[str, str]) -> None:
    indent, width = max(map(len, facts)) + 4, max(shutil.get_terminal_size((100, 0)).columns, 60)
    print(title)
    for name, fact in facts.items():
        lines = textwrap.wrap(printable(fact), width - indent, break_long_words=False)
        print(f"  {name}".ljust(indent) + f"\n{' ' * indent}".join(lines))
    print()


def _resolved(experiment: Experiment, scenario: Scenario, warmups: list[int]) -> dict[str, object]:
    """Return values for the settings that are left open, or too long to print."""
    matrix, capacities = scenario.traffic_matrix, set(scenario.capacity_by_node.values())
    chains = [key for key in ("functions", "classes") if scenario.chains and getattr(scenario, key)]
    elsewhere: dict[str, object] = dict.fromkeys(chains, "see Service chains")
    elsewhere |= {"classes": "see Service classes"} if scenario.service_classes else {}
    if scenario.has_gsnr:
        formats = (
            f"{x.name} ({x.gbps_per_slot:g} Gbps a slot, {x.gsnr_db:g} dB)"
            for x in scenario.modulations
        )
        elsewhere |= {key: getattr(scenario, key) for key in SignalSettings.model_fields}
        elsewhere["raman_fill"] = scenario.noise_model.line.raman_fill
        elsewhere |= {"bands": "see Signal quality", "modulations": ", ".join(formats)}
    return elsewhere | {
        "topology": scenario.topology.name,
        "num_compute_nodes": len(scenario.capacity_by_node),
        "compute_capacity": capacities.pop() if len(capacities) == 1 else "by node",
        "core_rule": scenario.core_rule or "the policy's own, else group",
        "load": _numbers(*experiment.loads),
        "traffic_matrix": matrix and f"{len(matrix)} node pairs",
        "trace": scenario.trace and f"{scenario.trace.path}, {len(scenario.trace)} requests",
        "warmup": _numbers(*warmups),
    }


def _network(scenario: Scenario) -> dict[str, str]:
    topology, hosts = scenario.scaled_topology, scenario.capacity_by_node
    names, lengths = topology.nodes, [link.length_km for link in topology.links]
    links = (f"{names[a]}–{names[b]} {km:g} km" for a, b, km in topology.links)
    units = (f"{node} ({units})" for node, units in hosts.items())
    drawn = scenario.compute_nodes is None and 0 < len(hosts) < len(names)
    seed = f" at seed {scenario.placement_seed}" if drawn else ""
    return {
        "topology": f"{topology.name}: {len(names)} nodes, {len(lengths)} links",
        "nodes": abridged(names, LISTED),
        "links": abridged(links, LISTED),
        "lengths": f"{min(lengths):g} to {max(lengths):g} km, median "
        f"{statistics.median(lengths):g} km, {sum(lengths):g} km in all",
        "compute nodes": f"{len(hosts)}{seed}, with their "
        f"units: {abridged(units, LISTED) or 'none'}",
    }


def _signal_quality(scenario: Scenario) -> dict[str, str]:
    if not scenario.has_gsnr:
        return {}
    facts, first = {}, 0
    for number, band in enumerate(scenario.noise_model.line.bands):
        end_thz = band.start_thz + band.slots * SLOT_HZ / 1e12
        pairs = zip(scenario.modulations, reaches_km(scenario, number), strict=True)
        facts[f"band {band.name}"] = (
            f"slots {first}–{first + band.slots - 1}, {band.start_thz:g} to {end_thz:g} THz"
        )
        facts[f"reach in {band.name}"] = ", ".join(
            f"{each.name} {km:,.0f} km" for each, km in pairs
        )
        first += band.slots + 1
    return facts | {
        "reaches": "for one slot in the middle of a band, with all of its core lit, spans of "
        "full length, and no crosstalk or headroom"
    }


def _service_classes(scenario: Scenario) -> dict[str, str]:
    facts = {}
    for kind, named in zip(scenario.classes, scenario.service_classes, strict=False):
        gbps = kind.bandwidth_gbps or scenario.bandwidth_values or scenario.bandwidth_gbps
        units = kind.compute_units or scenario.compute_values or scenario.compute_units
        load_share = named.share * named.holding_h / scenario.mean_holding_h
        drawn = [
            f"{named.share:.0%} of the requests and {load_share:.0%} of the load",
            f"{_span(gbps)} Gbps",
            *([] if scenario.chains else [f"{_span(units)} compute units"]),
            f"held for {named.holding_h:g} h",
        ]
        budget_ms = named.latency_budget_ms
        budget = f"at most {budget_ms:g} ms" if budget_ms < np.inf else "no latency budget"
        terms = [budget, f"revenue {named.revenue:g}"]
        facts[named.name] = ", ".join(terms if scenario.trace else drawn + terms)
    return facts


def _chains(scenario: Scenario) -> dict[str, str]:
    kinds, facts = scenario.classes or (TrafficClass(),), {}
    for number, (chain, kind) in enumerate(zip(scenario.chains, kinds, strict=False)):
        share = kind.weight / sum(each.weight for each in kinds)
        own_gbps = kind.bandwidth_gbps or scenario.bandwidth_values or scenario.bandwidth_gbps
        traffic = f"{share:.0%} of the requests, {_span(own_gbps)} Gbps: "
        functions = " → ".join(map(_function, chain.functions)) or "no functions"
        facts[f"chain {number}"] = ("" if scenario.trace else traffic) + functions
    return facts


def _function(function: Function) -> str:
    facts = [
        f"{_span(function.compute_units)} {'unit' if function.compute_units == (1, 1) else 'units'}"
    ]
    if function.bandwidth_factor != 1:
        facts.append(f"bandwidth × {function.bandwidth_factor:g}")
    if function.nodes:
        facts.append(f"only on {abridged(function.nodes, LISTED)}")
    return f"{function.name} ({'; '.join(facts)})"


def _span(values: Sequence[float]) -> str:
    return "–".join(f"{end:g}" for end in dict.fromkeys((min(values), max(values))))


def _failures(scenario: Scenario) -> dict[str, str]:
    up_h, down_h = scenario.link_uptime_h, scenario.link_repair_h
    if up_h is None or down_h is None:
        return {}
    links, share = len(scenario.topology.links), down_h / (up_h + down_h)
    run_h = scenario.counted_requests * scenario.mean_holding_h / scenario.load_erlang
    if scenario.trace:
        run_h = float(np.ptp(scenario.trace.rows["arrival_h"]))
    return {
        "each link": f"up for {up_h:g} h and down for {down_h:g} h on average, "
        f"so down {100 * share:.3g}% of the time",
        "down at a time": f"{links * share:.3g} of {links} links on average",
        "in a run": f"about {links * run_h / (up_h + down_h):,.1f} failures in {run_h:,.1f} h, "
        f"at {scenario.load_erlang:g} Erlang",
        "recovery": f"{scenario.recovery}: {RECOVERIES[scenario.recovery]}",
    }


def _actions(scenario: Scenario) -> dict[str, str]:
    if scenario.chains:
        return {
            "search": f"for each request, with k_paths = {scenario.k_paths} between two hosts",
            "actions": f"{scenario.shortlist + 1} in {ENV_ID_V1}, the first of which rejects",
        }
    table = candidate_table(scenario)
    cut = f"{table.cut_pairs} node pairs are cut to {candidate_limit(scenario)} candidates"
    return {
        "table": f"{len(table.rows):,} candidates; {cut if table.cut_pairs else 'none are cut'}",
        "actions": f"{Simulator(scenario).actions}, the first of which rejects",
    }


def _candidates(scenario: Scenario) -> dict[str, str]:
    unservable = {"unservable": f"{unservable_share(scenario):.1%} of the node pairs"}
    return (
        _actions(scenario)
        | unservable
        | {
            f"cause {number}": f"{len(pairs)} pairs, as {cause}: {abridged(pairs)}"
            for number, (cause, pairs) in enumerate(unservable_pairs(scenario).items(), 1)
        }
    )


def _advice(scenario: Scenario) -> str:
    floor, loads = informative_loads(scenario)
    if not loads:
        return (
            f"No load is informative: wmsm-b blocks {floor:.1%} even of a trickle, or never more."
        )
    beyond = f", beyond the {floor:.1%} that it blocks at any load" if floor else ""
    if scenario.link_uptime_h is not None:
        beyond += ", with all links up"
    return (
        f"An informative load range, where short runs of wmsm-b go from about {LOW:.1%} to "
        f"{HIGH:.0%} blocking{beyond}:\n  --loads {_numbers(*loads)}"
    )


def _numbers(*values: float) -> str:
    return " ".join(f"{value:.10g}" for value in values)


def _plain(value: object) -> str:
    if value in (None, [], {}):
        return "–"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
