"""What `sdm-evaluate` does with `--sweep`."""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from sdm_gym.cli.options import FIELDS, evaluated_scenario, flag_settings, setting_in
from sdm_gym.cli.suites import usual_policies
from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments import Experiment
from sdm_gym.experiments.analysis.findings import finding
from sdm_gym.experiments.analysis.sweep_results import SweepResults
from sdm_gym.experiments.report.tables import sweep as sweep_tables
from sdm_gym.experiments.report.terminal import show_closing, show_table
from sdm_gym.experiments.study.parameters import is_parameter
from sdm_gym.experiments.study.sweep import Sweep, SweepConfig
from sdm_gym.model import readers
from sdm_gym.model.scenario import ALTERNATIVES
from sdm_gym.own_code import split_at_commas, value_in

NOT_WITH_A_SWEEP = ("suite", "cases", "paper", "save_trace", "animate")
OF_PARAMETER = re.compile(r"(.+?)\.([^\W\d][\w-]*)\s*=(.*)", re.DOTALL)


def sweep_from(args: Namespace, stored: Path | None, given: dict[str, Any]) -> Sweep:
    """Return the sweep of the arguments, or the `stored` one, with which they have to agree."""
    for option in NOT_WITH_A_SWEEP:
        if getattr(args, option):
            raise InputError(f"--{option.replace('_', '-')} does not go with a sweep")
    values, flags = swept_values(args.sweep or []), flag_settings(args)
    for name in values:
        for flag in next((pair for pair in ALTERNATIVES if name in pair), (name,)):
            if flag in flags:
                raise InputError(f"give --{flag.replace('_', '-')} or --sweep {name}, not both")
    if stored is None:
        sweep = Sweep.made_by(
            values,
            lambda _, changes: Experiment(scenario=evaluated_scenario(args, **changes), **given),
            has_loads="loads" in given,
        )
        usual = usual_policies((each.scenario for each in sweep.experiments.values()), given)
        return sweep_from(args, None, usual | given) if usual.keys() - given.keys() else sweep
    config = SweepConfig.read(stored)
    in_file = readers.read_scenario_file(args.scenario) if args.scenario else {}
    swept = {
        *config.sweep,
        *(x for pair in ALTERNATIVES if config.sweep.keys() & pair for x in pair),
    }
    settings = {name: value for name, value in in_file.items() if name not in swept}
    return config.as_sweep(values, settings | flags, **given)


def swept_values(words: list[str]) -> dict[str, list[Any]]:
    """Return the values of each `NAME=V1,V2,...`, read as a flag or a parameter reads them."""
    values = {}
    for word in words:
        name, equals, listed = word.partition("=")
        name = name.strip().replace("-", "_")
        if name not in FIELDS and (match := OF_PARAMETER.fullmatch(word.strip())):
            name, listed = f"{match[1]}.{match[2].replace('-', '_')}", match[3]
        typed, key = split_at_commas(listed), name.rpartition(".")[2]
        if not equals:
            raise InputError(f"--sweep {word!r:.100} needs NAME=V1,V2,..., such as cores=4,7")
        if name not in FIELDS and not is_parameter(name):
            raise unknown("setting to sweep:", name, FIELDS)
        if name in values:
            raise InputError(f"--sweep {name} is given twice; list all its values in one")
        if not all(typed):
            raise InputError(f"--sweep {word!r:.100} has an empty value")
        values[name] = [setting_in(key, x) if key in FIELDS else value_in(x) for x in typed]
    return values


def print_sweep(swept: SweepResults) -> None:
    """Print a sweep's blocking at every point, and its finding."""
    for table in (*sweep_tables.overview(swept), *sweep_tables.asked_for(swept)):
        show_table(table)
    show_closing([sweep_tables.method(swept), *swept.notes()], finding(swept.conditions()))
