"""The fields that the kernel's structs had in a release, and the way to each today.

A way is a list of words. A word is a field, `module:function` for an attachment, `^module:Class`
for the struct that holds this one, or `[name]` for a column of an array of records.
"""

NETWORK_SHORTCUTS = {
    "cores": "grid.cores",
    "slots": "grid.slots",
    "guard_slots": "grid.guard_slots",
    "gbps_per_slot": "grid.gbps_per_slot",
    "groups": "core_order.groups",
    "core_group": "core_order.core_group",
    "core_ranks": "core_order.core_ranks",
    "core_weights": "core_order.core_weights",
    "group_keys": "core_order.group_keys",
    "k_paths": "paths.k",
    "routes_per_pair": "paths.routes_per_pair",
    "routes": "paths.routes",
    "hop_fibres": "paths.hop_fibres",
    "hop_nodes": "paths.hop_nodes",
    "compute_capacity": "capacity.compute",
    "total_compute": "capacity.total_compute",
    "transceivers": "capacity.transceivers",
    "transceivers_limited": "capacity.transceivers_limited",
    "latency_budget_ms": "latency.budget_ms",
    "propagation_ms_per_mm": "latency.propagation_ms_per_mm",
    "oeo_delay_ms": "latency.oeo_delay_ms",
    "slot_cost": "costs.slot",
    "compute_cost": "costs.compute",
    "transceiver_cost": "costs.transceiver",
    "crosstalk": "coupling.treatment",
    "neighbours": "coupling.neighbours",
    "neighbour_counts": "coupling.neighbour_counts",
    "leak": "coupling.leak",
    "crosstalk_limits": "coupling.limits",
    "most_gbps": "sizes.most_gbps",
    "most_units": "sizes.most_units",
    "size_edges_gbps": "sizes.edges_gbps",
    "worth": "risk_tables.run_values",
    "base_prices": "risk_tables.base_prices",
}


STATE_SHORTCUTS = {
    "free": "spectrum.free",
    "fibre_free": "spectrum.fibre_free",
    "group_used": "spectrum.group_used",
    "slots_used": "spectrum.slots_used",
    "crosstalk": "spectrum.crosstalk",
    "owners": "spectrum.owners",
    "lightpaths": "spectrum.lightpaths",
    "hop_cores": "spectrum.hop_cores",
    "first_running": "spectrum.first_running",
    "outdated": "spectrum.outdated",
    "compute_free": "compute.free",
    "compute_used": "compute.used",
    "transceivers_used": "transceivers.used",
    "lightpaths_lit": "transceivers.lightpaths",
    "now_h": "events.now_h",
    "running": "events.running",
    "departures": "events.departures",
    "slices": "events.slices",
    "requests": "queue.requests",
    "request_numbers": "queue.numbers",
    "cursor": "queue.cursor",
    "stop": "queue.stop",
    "pair": "waiting.pair",
    "bandwidth_gbps": "waiting.bandwidth_gbps",
    "widths": "waiting.widths",
    "compute_units": "waiting.compute_units",
    "first_candidate": "waiting.first_candidate",
    "candidates": "waiting.candidates",
    "scope": "waiting.scope",
    "known_cause": "waiting.known_cause",
    "planned_action": "plan.action",
    "planned": "plan.lightpaths",
    "memo": "plan.memo",
    "memo_end": "plan.memo_end",
    "words": "search.words",
    "lanes": "search.lanes",
    "lowest": "search.lowest",
    "decided_gbps": "decision.bandwidth_gbps",
    "decided_units": "decision.compute_units",
    "counted": "decision.counted",
    "cause": "decision.cause",
    "cost": "decision.cost",
    "latency_ms": "decision.latency_ms",
    "accepted_slice": "decision.slice",
    "core_worth": "risk.core_values",
    "worth": "risk.fibre_values",
    "prices": "risk.prices",
    "occupancy": "risk.occupancy",
    "measures": "risk.measures",
}


_STATE, _NETWORK = "^sdm_gym.kernel.state:State", "^sdm_gym.kernel.network:Network"
_RISK = "sdm_gym.baselines.pricing.risk.state:risk_of"
_RISK_TABLES = "sdm_gym.baselines.pricing.risk.state:risk_tables_of"
_COUPLING = "sdm_gym.features.crosstalk.state:coupling_of"
_LIT_SLOTS = "sdm_gym.features.crosstalk.state:lit_slots_of"
_FAILURES = "sdm_gym.features.failures.state:failures_of"
_LOG = "sdm_gym.kernel.sources:log_of"

_OF_NETWORK = {
    "coupling": _COUPLING,
    "risk_tables": _RISK_TABLES,
    "chains": "sdm_gym.features.chains.state:chain_tables_of",
    "failures": "sdm_gym.features.failures.state:failure_model_of",
    "grid_rules": "sdm_gym.simulation.grid_rule:grid_rules_of by_index",
}
_OF_STATE = {
    "question": "sdm_gym.simulation.grid_rule:rule_arguments_of",
    "losses": "sdm_gym.baselines.pricing.capacity_loss:losses_of",
    "chain": "sdm_gym.features.chains.state:chain_moves_of",
    "failures": _FAILURES,
    "risk": _RISK,
    "shadow": "sdm_gym.baselines.pricing.shadow.state:shadow_of",
}
_OF_SPECTRUM = {
    "backup_slots": "standby_slots",
    "crosstalk": f"{_STATE} network {_COUPLING} treatment",
    "fragile": f"{_STATE} {_LIT_SLOTS} xt_limited",
    "owners": f"{_STATE} {_LIT_SLOTS} owners",
    "holding_state": _STATE,  # For the kernels that were given a spectrum, and now need its state.
}


def _ways(shortcuts: dict[str, str], moved: dict[str, str]) -> dict[str, str]:
    """Return the way to each flat name of release 0.1, and to each part that has moved."""
    ways = {name: path.split(".") for name, path in shortcuts.items()}
    return moved | {
        name: f"{moved.get(part, part)} {field}" for name, (part, field) in ways.items()
    }


FORMER_FIELDS = {
    "Network": _ways(NETWORK_SHORTCUTS, _OF_NETWORK)
    | {"neighbours": "core_order neighbours", "neighbour_counts": "core_order neighbour_counts"},
    "State": _ways(STATE_SHORTCUTS, _OF_STATE)
    | {"crosstalk": f"network {_COUPLING} treatment", "owners": f"{_LIT_SLOTS} owners"},
    "Spectrum": _OF_SPECTRUM,
    "Tally": {
        "backup_slot_hours": "standby_slot_hours",
        "interrupted": f"{_STATE} {_FAILURES} interrupted",
        "dropped": f"{_STATE} {_FAILURES} dropped",
    },
    "Coupling": {
        "neighbours": f"{_NETWORK} core_order neighbours",
        "neighbour_counts": f"{_NETWORK} core_order neighbour_counts",
    },
    "FailureModel": {
        "protected": f"{_NETWORK} standby per_segment",
        "backup_routes": f"{_NETWORK} sdm_gym.features.protection.state:backups_of routes",
    },
    "Failures": {
        "origins": f"{_STATE} {_LOG} by_slice",
        "current": f"{_STATE} {_LOG} current",
        "offers": "restorations",
        "next_offer": "next_restoration",
        "offers_end": "restorations_end",
        "offers_made": f"{_STATE} {_LOG} interposed",
    },
    "ChainMoves": {
        "demands": f"{_STATE} queue demands",
        "rows": f"{_STATE} found rows",
        "routes": f"{_STATE} found routes",
        "gbps": f"{_STATE} found gbps",
        "hosts": f"{_STATE} found hosts [node]",
        "units": f"{_STATE} found hosts [units]",
    },
    "ChainSearch": {"listed": f"^sdm_gym.features.chains.state:ChainMoves {_STATE} found listed"},
    "RuleArguments": {"placement": "rule_index"},
    "Losses": {"probe_of": "watched_by_pair"},
    "Pools": {"dearest": "max_price"},
    "WatchedRoutes": {"first_probe": "first_route"},
    "ResidualCapacity": {"surveyed": "up_to_date", "by_probe": "by_route"},
    "PriceScale": {"own_placement": "own_rule_index"},
    "Corrections": {"swing_slots": "occupancy_std_slots"},
    "History": {"probe_gains": "route_gains", "probe_floors": "route_floors"},
    "Shadow": {"probes": "watched_routes", "rooms": "residual", "exchange": "price_scale"},
    "Shortlist": {
        "actions": "entries [action]",
        "footprints": "entries [footprint]",
        "offers": "ranked",
    },
    "PricedList": {
        "offers": "priced",
        "length": "shortlist length",
        "rows": "shortlist rows",
        "actions": "shortlist entries [action]",
        "footprints": "shortlist entries [footprint]",
    },
}
"""By the name that each class has today."""
