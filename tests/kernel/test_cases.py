"""The paper's eight policies against recorded decisions of a separate implementation."""

import csv

import pytest

from sdm_gym.baselines import PAPER_POLICIES, make_policy
from sdm_gym.model.scenario import Scenario
from tests.folders import DATA
from tests.runs import looped, stepped

CASES = DATA / "cases"


@pytest.mark.parametrize("run", [stepped, looped])
@pytest.mark.parametrize("capacity", [4000, 60])
@pytest.mark.parametrize("name", PAPER_POLICIES)
def test_every_decision_equals_the_recorded_one(name, capacity, run):
    with (CASES / f"decisions-{capacity}.csv").open(newline="") as file:
        recorded = {
            int(row["request"]): (row["accepted"] == "1", row["hosts"], float(row["cost"]))
            for row in csv.DictReader(file)
            if row["policy"] == name
        }
    policy = make_policy(name)
    scenario = Scenario(
        trace=CASES / "trace.csv",
        compute_nodes=[1, 2, 4, 5, 6, 7, 9, 10, 11, 13, 14],
        compute_capacity=capacity,
        **policy.env_kwargs,
    )
    decided = {
        each.request.number: (each.accepted, "|".join(each.hosts), each.cost)
        for each in run(scenario, policy)
    }
    assert decided == recorded
