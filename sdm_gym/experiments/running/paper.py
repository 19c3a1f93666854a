"""The paper's experiment: the same sweep at several compute capacities."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from sdm_gym.errors import InputError
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.running.parts import finished_parts
from sdm_gym.experiments.running.run import machines, prepared
from sdm_gym.experiments.store.config import Config, read_config
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.model.scenario import Scenario

CAPACITIES = [4000, 400, 80]
"""The paper's two, and one that binds."""
LOADS = (20, 30, 40, 60, 80, 100, 150, 200, 300)
RUNS = 30


def paper_experiment(scenario: Scenario, **given: Any) -> Experiment:
    """The paper's sweep, at no capacity yet. What is given replaces its defaults."""
    for key in ("compute_capacity", "trace"):
        if getattr(scenario, key) is not None:
            raise InputError(f"--paper has its own traffic and capacities, so it takes no {key}")
    has_load = scenario.load is not None or scenario.arrivals_per_min is not None
    usual: dict[str, Any] = {"loads": () if has_load else LOADS, "runs": RUNS}
    return Experiment(scenario=scenario, **usual | given)


def run_paper(
    experiment: Experiment,
    capacities: list[int],
    out: Path,
    *,
    jobs: int | None,
    scheduler: str | None,
    resume: bool,
) -> list[Results]:
    """Run the experiment into a folder for each capacity, and write one report on them all."""
    from sdm_gym.experiments.report import write_paper_page

    with machines(jobs, scheduler) as workers:
        sources = list(prepared(experiment).sources.values())
        config = Config.of(experiment, sources).model_copy(
            update={"paper_capacities": capacities, "resolved": {}}
        )
        runners = {
            f"capacity-{units}": prepared(
                replace(experiment, scenario=experiment.scenario.replace(compute_capacity=units))
            )
            for units in capacities
        }

        def require_same() -> None:  # Whether a changed policy has runs is for each folder to say.
            read_config(out).require_same(config, out, mendable=experiment.policies)

        with finished_parts(
            runners, out, workers, record=config.write, on_resume=require_same if resume else None
        ) as results:
            write_paper_page(out, all_results := list(results.values()))
    return all_results
