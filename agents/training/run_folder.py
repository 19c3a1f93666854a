"""The files of a training run.

training.json    the options, the scenario, the seeds, and whether a comparison follows
checkpoint.npz   all that is needed to go on; the one file that decides where a run stands
policy.json, weights.npz, tensorboard/

With several seeds, all but the first are in a folder for each: seed-0/, seed-1/, ...
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from sdm_gym import __version__
from sdm_gym.agents.models.model_files import load_arrays, read_json, save_arrays, save_model
from sdm_gym.agents.training.options import TrainingOptions
from sdm_gym.agents.training.stages import best_model, check_checkpoint
from sdm_gym.agents.training.training_spec import Case, Checkpoint, TrainingSpec
from sdm_gym.baselines.pricing.shadow.setup.prices import RULE as PRICED_RULE
from sdm_gym.errors import InputError
from sdm_gym.files import write_text
from sdm_gym.model.core_rules import as_stored
from sdm_gym.model.readers.traffic.traffic_matrix import with_comparable_demands
from sdm_gym.model.scenario import Scenario, explained
from sdm_gym.versions import NEWEST, version_problem

FORMAT_VERSION = NEWEST["training run"]
RECORD, CHECKPOINT = "training.json", "checkpoint.npz"
COUNTS = dict.fromkeys(("format_version", "stage", "steps", "best/steps"), "iu") | {
    "best/loss": "f",
    "best/blocking": "f",
}
"""The single numbers in a checkpoint, and their kinds of dtype."""


class Training(NamedTuple):
    """What one command trains: the same options and scenarios, from each of some seeds."""

    options: TrainingOptions
    scenario: Scenario
    seeds: Sequence[int]
    mix: tuple[Case, ...] = ()
    stored: frozenset[str] = frozenset()
    trust_pickle: bool = False
    """`mix`, `stored` and `trust_pickle` are as in `TrainingSpec`."""
    comparison: bool = True
    """Whether sdm-train ends with its closing comparison."""

    def folders(self, out: Path) -> dict[Path, TrainingSpec]:
        """Return each seed's spec by its folder, which is `out` itself for a single seed."""
        shared, several = self._asdict(), len(self.seeds) > 1
        del shared["seeds"], shared["comparison"]
        shared["scenario"] = self._with_rule(self.scenario)
        shared["mix"] = tuple(Case(name, self._with_rule(each)) for name, each in self.mix)
        return {
            out / f"seed-{seed}" if several else out: TrainingSpec(seed=seed, **shared)
            for seed in self.seeds
        }

    def _with_rule(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the priced core rule, if the built-in ppo is given no rule."""
        priced = not (self.options.has_critic or self.options.own_network)
        if priced and scenario.core_rule is None and not scenario.placements:
            return scenario.replace(core_rule=PRICED_RULE)
        return scenario

    def to_json(self) -> dict[str, Any]:
        """Return the seeds, options and scenarios as training.json holds them."""
        options, scenario = self.options.model_dump(mode="json"), self.scenario.to_json()
        mix = [{"name": name, "scenario": each.to_json()} for name, each in self.mix]
        return {"seeds": list(self.seeds), "options": options, "scenario": scenario, "mix": mix}

    def differences(self, other: "Training") -> list[str]:
        """Return the names of the settings in which two trainings differ."""
        ours, theirs = (
            data | {"scenario": with_comparable_demands(data["scenario"])}
            for data in (self.to_json(), other.to_json())
        )
        names = ["seeds"] if ours["seeds"] != theirs["seeds"] else []
        for table in ("options", "scenario"):
            names += [
                key
                for key in ours[table] | theirs[table]
                if ours[table].get(key) != theirs[table].get(key)
            ]
        if not names and ours["mix"] != theirs["mix"]:
            names.append("scenarios")
        return list(dict.fromkeys(names))


def make_options(**given: Any) -> TrainingOptions:
    """Return checked training options, or raise an `InputError` that names the wrong one."""
    try:
        return TrainingOptions(**given)
    except ValidationError as error:
        raise explained(error, given) from None


def write_training(out: Path, training: Training) -> None:
    """Write a run's training.json."""
    record = {"format_version": FORMAT_VERSION, "sdm_gym_version": __version__}
    record |= training.to_json() | {"comparison": training.comparison}
    write_text(out / RECORD, json.dumps(record, indent=1) + "\n")


def read_training(out: Path) -> Training:
    """Return the training that a run's training.json records, or raise `InputError`."""
    if not (out / RECORD).is_file():
        raise InputError(f"there is nothing to resume in {out}: it has no {RECORD}")
    record = read_json(out / RECORD, "training run")
    try:
        seeds = [int(seed) for seed in record["seeds"]]
        earlier = {"advantage": "critic"} if record["format_version"] == 1 else {}
        mix = tuple(
            Case(str(case["name"]), Scenario(**as_stored(case["scenario"])))
            for case in record.get("mix", ())
        )
        options = make_options(**earlier | record["options"])
        scenario = Scenario(**as_stored(record["scenario"]))
        if not isinstance(comparison := record.get("comparison", True), bool):
            raise ValueError(f"comparison must be true or false, not {comparison!r:.60}")
        stored = frozenset(TrainingOptions.model_fields)
        return Training(options, scenario, seeds, mix, stored, comparison=comparison)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{out / RECORD} cannot be used: {error}") from None


def write_checkpoint(folder: Path, spec: TrainingSpec, checkpoint: Checkpoint) -> None:
    """Write checkpoint.npz, and then its best weights as the folder's model."""
    save_arrays(folder / CHECKPOINT, checkpoint | {"format_version": np.array(FORMAT_VERSION)})
    write_best(folder, spec, checkpoint)


def write_best(folder: Path, spec: TrainingSpec, checkpoint: Checkpoint) -> None:
    """Write a checkpoint's best weights as the folder's model.

    A checkpoint that does not suit the spec is refused, and the folder's model stays.
    """
    try:
        check_checkpoint(spec, checkpoint)
    except InputError as error:
        raise _damaged(folder, str(error)) from None
    save_model(folder, *best_model(spec, checkpoint))


def read_checkpoint(folder: Path) -> Checkpoint:
    """Return a folder's checkpoint, empty if it has none. Raise `InputError` if it is damaged."""
    if not (folder / CHECKPOINT).exists():
        return {}
    checkpoint = load_arrays(folder / CHECKPOINT)
    if "format_version" in checkpoint and (
        problem := version_problem("training run", checkpoint["format_version"].tolist())
    ):
        raise InputError(f"{folder / CHECKPOINT}: {problem}")
    for key, kinds in COUNTS.items():
        number = checkpoint.get(key)
        if number is None or number.shape or number.dtype.kind not in kinds or not number >= 0:
            raise _damaged(folder, f"it has no {key}, as one number of 0 or more")
    del checkpoint["format_version"]
    return checkpoint


def _damaged(folder: Path, problem: str) -> InputError:
    return InputError(
        f"{folder / CHECKPOINT} is damaged, or belongs to another run: {problem}. To go on from "
        f"the best weights, start a new run with --init-from {folder}"
    )
