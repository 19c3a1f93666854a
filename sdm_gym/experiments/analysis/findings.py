"""What results show, in a sentence or two: which policy blocks least where, and how surely."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.analysis.results import LOAD, Condition, Results
from sdm_gym.experiments.analysis.statistics import FEW_BLOCKED, Estimate
from sdm_gym.experiments.report.tables.evaluation import format_estimate, format_ratio

CASE, CAPACITY = "case", "compute_capacity"
MOST_NAMED = 6
"""A finding names at most this many values. Beyond that it counts the conditions."""
NO_INTERVAL = "one run gives no interval, so this may be chance"
TOO_FEW = (
    f"Too few requests were blocked, so nothing can be ranked: no policy blocked {FEW_BLOCKED} at "
    "one load in all its runs. Raise the load, or run more requests."
)


class Lead(NamedTuple):
    """The policy that blocks least in one condition, and the one that comes next."""

    at: Condition
    best: str
    second: str
    margin: Estimate
    """How much more the second blocks, paired by seed."""
    doubted_by: list[str]
    """The policies whose paired difference from the best may be 0."""


def finding(conditions: Sequence[Condition]) -> str:
    """Return sentences that say which policy blocks least where, and how surely.

    Only policies that finished all their runs in a condition are compared there.
    """
    leads = [lead for at in conditions if (lead := _lead(at))]
    if not leads:
        return _of_one_policy(conditions)
    if not any(lead.at.results.can_rank(lead.at.load) for lead in leads):
        text = TOO_FEW
    elif len(conditions) == 1:
        text = _of_one_lead(leads[0])
    else:
        text = f"{_leaders(leads, conditions)} {_largest(leads)}".strip()
    if any(len(_finished(at)) < len(at.results.policies) for at in conditions):
        text += " A policy is left out wherever some of its runs are missing."
    return text


def suite_finding(board: Leaderboard) -> str:
    """Return sentences on the best policy's geometric mean, and on who leads in which case."""
    conditions = [
        at._replace(values={CASE: case} | (at.values if len(results.loads) > 1 else {}))
        for case, results in board.results.items()
        for at in results.conditions()
    ]
    others = [name for name in board.ranking() if name != board.baseline and board.counted(name)]
    leads = [lead for at in conditions if (lead := _lead(at))]
    if len(conditions) == 1 or not others or not leads or not board.can_rank():
        return finding(conditions)
    name, baseline = others[0], board.baseline
    ratio, counted = board.geometric_mean(name), len(board.counted(name))
    share = "the" if counted == len(board.points) else f"{counted} of the"
    if math.isnan(ratio.low):
        verdict = NO_INTERVAL
    elif ratio.low <= 1 <= ratio.high:
        verdict = "the 95% interval includes 1, so these runs do not tell the two apart"
    else:
        verdict = (
            f"the 95% interval excludes 1, so {name if ratio.high < 1 else baseline} is better"
        )
    rank = f", the best of those compared with {baseline}," if len(others) > 1 else ""
    return (
        f"In the geometric mean over {share} {len(board.points)} cases, {name}{rank} blocks "
        f"{format_ratio(ratio)} times as much as {baseline}; {verdict}. "
        + _leaders(leads, conditions)
    )


def paper_finding(all_results: Sequence[Results]) -> str:
    """Return the `finding` over the capacities and the loads of the paper's study."""
    return finding(
        [
            at._replace(values={CAPACITY: str(results.config.scenario[CAPACITY])} | at.values)
            for results in all_results
            for at in results.conditions()
        ]
    )


def blocking_range(conditions: Sequence[Condition], name: str) -> str:
    """Return a sentence on the least and the most that a policy blocks.

    It is empty if the policy finished its runs nowhere.
    """
    own = [at for at in conditions if name in _finished(at)]
    own.sort(key=lambda at: at.results.mean(name, at.load).mean)
    if len(own) < 2:
        return "".join(f"{name} blocks {_percent(at, name)} {where(at.values)}." for at in own)
    held = {key: each[0] for key, each in _values_in(own).items() if len(each) == 1}
    least, most = (
        f"{_percent(at, name)} {where({k: v for k, v in at.values.items() if k not in held})}"
        for at in (own[0], own[-1])
    )
    common = f", all {where(held)}" if held else ""
    return f"{name} blocks from {least} to {most}{common}."


def where(values: Mapping[str, str]) -> str:
    """Return a condition in words, such as "with cores = 4 at 100 Erlang"."""
    return _phrase({name: [label] for name, label in values.items()})


def _lead(at: Condition) -> Lead | None:
    if len(names := _finished(at)) < 2:
        return None
    best, *others = sorted(names, key=lambda name: at.results.mean(name, at.load).mean)
    margins = {name: at.results.difference(name, at.load, baseline=best) for name in others}
    doubted_by = [name for name, margin in margins.items() if not margin.low > 0]
    return Lead(at, best, others[0], margins[others[0]], doubted_by)


def _finished(at: Condition) -> list[str]:
    """Return the policies that finished all their runs in a condition, and have a blocking."""
    results = at.results
    return [
        name
        for name in results.policies
        if len(results.runs_at(name, at.load)) == len(results.seeds)
        and not math.isnan(results.mean(name, at.load).mean)
    ]


def _of_one_policy(conditions: Sequence[Condition]) -> str:
    measured = [(at, name) for at in conditions for name in _finished(at)]
    if not measured:
        return "No policy finished all its runs, so there is no finding."
    text = blocking_range(conditions, measured[0][1])
    alone = len(conditions[0].results.policies) == 1
    return text if alone else f"{text} No other policy finished its runs beside it."


def _of_one_lead(lead: Lead) -> str:
    place = where(lead.at.values)
    if not lead.margin.mean:
        return (
            f"{lead.best} and {lead.second} tie for the least blocking {place}, "
            f"with {_percent(lead.at, lead.best)}."
        )
    return f"{lead.best} blocks least {place}: {_comparison(lead)}. {_verdict(lead)}"


def _verdict(lead: Lead) -> str:
    difference = f"The paired difference is {_points(lead)}"
    if math.isnan(lead.margin.low):
        return f"{difference}, but {NO_INTERVAL}."
    if not lead.doubted_by:
        return f"{difference}, and its 95% interval excludes 0."
    if lead.second in lead.doubted_by:
        return f"{difference}; its 95% interval includes 0, so this may be chance."
    return f"{difference}, but the lead over {_joined(lead.doubted_by)} may be chance."


def _leaders(leads: Sequence[Lead], everywhere: Sequence[Condition]) -> str:
    """Return a sentence on who blocks least where, and where that is beyond doubt."""
    led: dict[str, list[Condition]] = defaultdict(list)
    for lead in leads:
        if lead.margin.mean > 0:
            led[lead.best].append(lead.at)
    if not led:
        return f"The best policies tie {_places([lead.at for lead in leads], everywhere)}."
    first, *further = sorted(led, key=lambda name: -len(led[name]))
    clauses = [
        f"{first} blocks least {_places(led[first], everywhere)}",
        *(f"{name} {_places(led[name], everywhere)}" for name in further),
    ]
    if tied := [lead.at for lead in leads if not lead.margin.mean > 0]:
        clauses.append(f"the best ones tie {_places(tied, everywhere)}")
    clear = [lead.at for lead in leads if not lead.doubted_by]
    if len(leads[0].at.results.seeds) == 1:
        verdict = NO_INTERVAL
    elif not clear:
        # A lead over the next best may be clear, while that over a noisier policy is not.
        by_others = any(lead.second not in lead.doubted_by for lead in leads)
        over = " over all the others" if by_others else ""
        verdict = f"no lead{over} is beyond its 95% interval, so each may be chance"
    elif len(clear) + len(tied) == len(leads):
        verdict = f"{'every' if len(clear) > 1 else 'that'} lead is beyond its 95% interval"
    else:
        verdict = f"the lead is beyond its 95% interval only {_places(clear, everywhere)}"
    return f"{_joined(clauses, ', and')}; {verdict}."


def _largest(leads: Sequence[Lead]) -> str:
    ahead = [lead for lead in leads if lead.margin.mean > 0]
    if not ahead:
        return ""
    clear = [lead for lead in ahead if not lead.doubted_by]
    lead = max(clear or ahead, key=lambda each: each.margin.mean)
    which = "That lead" if len(clear or ahead) == 1 else "The largest lead"
    if 1 < len(clear) < len(ahead):
        which = "The largest of those"
    place = "" if len(clear or ahead) == 1 else f", {where(lead.at.values)}"
    text = f"{which} is {_points(lead)}{place}: {lead.best} blocks {_comparison(lead)}."
    if lead.doubted_by and lead.second not in lead.doubted_by:
        text += f" There, the lead over {_joined(lead.doubted_by)} may be chance."
    return text


def _comparison(lead: Lead) -> str:
    best, second = (_percent(lead.at, name) for name in (lead.best, lead.second))
    next_best = ", the next best" if len(lead.at.results.policies) > 2 else ""
    return f"{best} against {second} for {lead.second}{next_best}"


def _points(lead: Lead) -> str:
    return f"{format_estimate(lead.margin, percent=True)} percentage points"


def _percent(at: Condition, name: str) -> str:
    estimate = at.results.mean(name, at.load)
    mean, space, interval = format_estimate(estimate, percent=True).partition(" (")
    return f"{mean}%{space}{interval}" if estimate.mean else f"nothing ({mean}%)"


def _places(chosen: Sequence[Condition], everywhere: Sequence[Condition]) -> str:
    """Return a phrase for some conditions: the values that set them apart, or else their number."""
    ours, every = _values_in(chosen), _values_in(everywhere)
    named = {name: labels for name, labels in ours.items() if labels != every[name]}
    matching = [
        at for at in everywhere if all(at.values.get(name) in named[name] for name in named)
    ]
    varied = [name for name, labels in every.items() if len(labels) > 1]
    if CASE in every or len(varied) != 1:
        preposition, noun = "in", "cases" if CASE in every else "combinations"
    else:
        preposition, noun = "at", "loads" if varied == [LOAD] else f"values of {varied[0]}"
    if len(chosen) == len(everywhere):
        return f"{preposition} {'both' if len(chosen) == 2 else f'all {len(chosen)}'} {noun}"
    if len(matching) == len(chosen) and sum(map(len, named.values())) <= MOST_NAMED:
        return _phrase(named)
    return f"{preposition} {len(chosen)} of the {len(everywhere)} {noun}"


def _values_in(conditions: Sequence[Condition]) -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for at in conditions:
        for name, label in at.values.items():
            found[name][label] = None
    return {name: list(labels) for name, labels in found.items()}


def _phrase(values: Mapping[str, Sequence[str]]) -> str:
    settings = [
        f"{name} = {_joined(labels, ' or')}"
        for name, labels in values.items()
        if name not in (LOAD, CASE)
    ]
    parts = [
        f"on {_joined(values[CASE])}" if CASE in values else "",
        f"with {_joined(settings)}" if settings else "",
        f"at {_joined(values[LOAD])} Erlang" if LOAD in values else "",
    ]
    return " ".join(filter(None, parts))


def _joined(words: Sequence[str], last: str = " and") -> str:
    return f"{last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
