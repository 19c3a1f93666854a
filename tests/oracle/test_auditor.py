"""The auditor must itself be able to fail."""

import pytest

from tests.oracle.auditor import Auditor
from tests.runs import decisions_of, hand_made

SCENARIO = hand_made({"ab": 400, "bc": 400}, [("ac", 2, 5)] * 2, core_rule="lowest")


def audit(scenario, decisions):
    auditor = Auditor(scenario, scenario.trace.rows)
    for decision in decisions:
        auditor.record(decision)


@pytest.mark.parametrize(
    ("forgery", "complaint"),
    [
        ({"cores": (1, 1)}, "overlap"),
        ({"cores": (2, 3)}, "core continuity"),
        ({"slots": 3}, "width"),
        ({"format": "16-QAM"}, "format"),
        ({"first_slot": 117}, "within the band"),
        ({"nodes": ("a", "b")}, "ends"),
    ],
)
def test_it_rejects_a_forged_lightpath(forgery, complaint):
    first, second = decisions_of("dpsm", SCENARIO)
    audit(SCENARIO, [first, second])
    forged = second._replace(lightpaths=(second.lightpaths[0]._replace(**forgery),))
    with pytest.raises(AssertionError, match=complaint):
        audit(SCENARIO, [first, forged])


@pytest.mark.parametrize(
    ("stricter", "complaint"),
    [
        ({"compute_capacity": 9}, "compute capacity"),
        ({"transceivers": 1}, "transceivers"),
        ({"latency_budget_ms": 3}, "latency budget"),
        ({"crosstalk": "avoid"}, "crosstalk"),
        ({"crosstalk": 1e-7}, "crosstalk"),
        ({"modulations": [{"name": "QPSK", "reach_km": 799, "gbps_per_slot": 0.5}]}, "reach"),
        ({"slot_cost": 41}, "cost"),
    ],
)
def test_it_rejects_decisions_made_under_looser_settings(stricter, complaint):
    with pytest.raises(AssertionError, match=complaint):
        audit(SCENARIO.replace(**stricter), decisions_of("dpsm", SCENARIO))
