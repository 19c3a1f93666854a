"""`train.py`, installed as `sdm-train`."""

import importlib.util
import shutil
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sdm_gym import __version__
from sdm_gym.agents.training.options import TrainingOptions
from sdm_gym.cli.console import (
    Parser,
    command_line,
    out_folder,
    resumed_folder,
    run_command,
    short_path,
)
from sdm_gym.cli.listing import add_listing_options, listed
from sdm_gym.cli.options import add_flags, add_scenario_options
from sdm_gym.console_text import shell_line
from sdm_gym.errors import InputError

if TYPE_CHECKING:
    from sdm_gym.agents.training.run_folder import Training
    from sdm_gym.agents.training.training_spec import TrainingSpec
    from sdm_gym.model.scenario import Scenario

TRAIN_EXTRA = ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")
COMPARED_RUNS, COMPARED_REQUESTS = 10, 20_000
STRONG_BASELINES = ("min-cost", "priced", "risk-priced")
PRICED_BASELINE, BEST_AGENT = "shadow-priced", "ppo-general"
EXAMPLES = {
    "Train an agent on the paper's scenario, and compare it with the heuristics": "",
    "Try it briefly": "--steps 200000 --out runs/first",
    "Train three agents on a published benchmark": "--scenario deeprmsa-nsfnet --seeds 0 1 2",
    "Go on after an interruption": "--resume runs/first",
}
COMMON_OPTIONS = (
    "--agent", "--steps", "--scenario", "--init-from", "--seed", "--out", "--resume",
    "--list-policies", "--list-rules", "--list-scenarios",
)  # fmt: skip


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `sdm-train` with these arguments, or the command line's, and return its exit status."""
    return run_command(lambda: _carry_out(make_parser().parse(arguments)))


def make_parser() -> Parser:
    """Return the parser of `sdm-train`'s options."""
    parser = Parser(
        description="Train an agent, then compare it with the heuristics on held-out traffic.",
        conflict_handler="resolve",  # One --shortlist serves the options and the scenario.
    )
    parser.add_argument("--version", action="version", version=f"sdm-gym {__version__}")
    add = parser.add_argument_group("Run").add_argument
    add(
        "--seed",
        "--seeds",
        dest="seeds",
        nargs="+",
        type=int,
        metavar="S",
        help="An agent is trained for each. Default: 0.",
    )
    add("--out", metavar="DIR", help="A new or empty folder. Default: a new one in runs/.")
    add(
        "--resume",
        nargs="?",
        const=True,
        metavar="DIR",
        help="Go on from the checkpoints in DIR, or --out. Its settings need not be given again.",
    )
    add("--jobs", type=int, metavar="N", help="Processes. Default: one for each processor core.")
    add("--scheduler", metavar="ADDRESS", help="Train on the workers of this Dask scheduler.")
    add("--no-comparison", action="store_true", help="Skip the closing evaluation, also on resume.")
    add("--comparison", action="store_true", help="With --resume: do that evaluation after all.")
    add(
        "--scenarios",
        nargs="+",
        metavar="NAME|FILE",
        help="Train on a mix: named scenarios, suites or files. Each may go on with changes of its "
        "own, as in paper:load=150,cores=4. Flags for settings apply to all.",
    )
    add(
        "--trust-pickle",
        action="store_true",
        help="Run the code that a resumed run, or the model in --init-from, names or holds.",
    )
    add_listing_options(parser)
    add_flags(parser, TrainingOptions)
    add_scenario_options(parser)
    parser.open_help_with(EXAMPLES, COMMON_OPTIONS)
    return parser


def _carry_out(args: Namespace) -> None:
    if listed(args):
        return
    if lacking := [name for name in TRAIN_EXTRA if not _installed(name)]:
        raise InputError(
            f"training needs the train extra ({lacking[0]} is missing). "
            'In a clone of sdm-gym, install it with: pip install ".[train]"'
        )
    if args.comparison and args.no_comparison:
        raise InputError("give --comparison or --no-comparison, not both")
    resumed = resumed_folder(args)
    from sdm_gym.agents.training.run_folder import RECORD
    from sdm_gym.cli.training_flags import training_from
    from sdm_gym.experiments.running.training import train

    training, out = training_from(args, resumed), resumed or out_folder(args.out, "runs")
    try:
        folders = train(
            training, out, jobs=args.jobs, scheduler=args.scheduler, resume=bool(resumed)
        )
        if training.comparison:
            _compare(training, folders, out, args)
    except KeyboardInterrupt as interrupt:
        if (out / RECORD).exists():
            flags = _own_code(training, resuming=True)
            if resumed and (args.comparison or args.no_comparison):  # The record has the first's.
                flags.append("--comparison" if args.comparison else "--no-comparison")
            again = command_line("train", "--resume", out, *flags)
            interrupt.add_note(f"To go on:\n  {again}")
        raise
    _say_what_is_next(training, folders, out)


def _installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def _compare(training: "Training", folders: list[Path], out: Path, args: Namespace) -> None:
    from sdm_gym.experiments import Experiment, print_table, run_experiment

    spec = training.folders(out)[folders[0]]
    for number, scenario in enumerate(spec.scored_scenarios):
        if not scenario.trace:
            requests = scenario.requests or min(COMPARED_REQUESTS, training.options.steps)
            scenario = scenario.replace(load=scenario.load_erlang, requests=requests)
        scenario = scenario.replace(core_rule=training.scenario.core_rule)
        if scenario.is_given("shortlist"):  # A flag may have replaced a file's value.
            scenario = scenario.replace(shortlist=spec.shortlist)
        runs, folder = None if scenario.trace else COMPARED_RUNS, out / "evaluation"
        if spec.mix:
            folder /= str(number + 1)
        policies = [*_rivals(spec, scenario, folder), *map(_as_policy, folders)]
        # These folders name only the code that has just been trained.
        experiment = Experiment(policies, scenario, runs=runs, trust_pickle=True)
        results = run_experiment(
            experiment, folder, jobs=args.jobs, scheduler=args.scheduler, resume=True
        )
        print(f"\n{spec.mix[number].name}" if spec.mix else "")
        if scenario.trace:
            print("This is the trace that was trained on, so it is no held-out test.")
        print_table(results)
        if training.scenario.core_rule is None and spec.scenario.core_rule is not None:
            print(
                f"\nThe agent has the core rule of {PRICED_BASELINE}, so compare it with that "
                "policy. With --core-rule group, all have the paper's."
            )
        print(f"\nReport: {folder / 'report.html'}")


def _rivals(spec: "TrainingSpec", scenario: "Scenario", folder: Path) -> list[str]:
    """Return the built-in policies of a comparison. One begun in `folder` keeps its own."""
    from sdm_gym.baselines import PAPER_POLICIES, policy_names
    from sdm_gym.baselines.catalogue import CHAIN_POLICIES
    from sdm_gym.experiments.store.config import CONFIG_FILE, read_config
    from sdm_gym.experiments.study.suite import USUAL_POLICIES

    if (folder / CONFIG_FILE).is_file():
        return [name for name in read_config(folder).policy_names if name in policy_names()]
    priced = () if spec.options.has_critic else (PRICED_BASELINE, BEST_AGENT)
    if scenario.is_plain_rmsa:
        return [*(name for name in USUAL_POLICIES["rmsa"] if _can_run(name, scenario)), *priced]
    written = ("wmsm-b",) if spec.mix else (*PAPER_POLICIES, *STRONG_BASELINES)
    return [name for name in (*written, *priced) if not scenario.chains or name in CHAIN_POLICIES]


def _can_run(name: str, scenario: "Scenario") -> bool:
    """Return whether a heuristic can decide a scenario's requests, and if not, print why."""
    from sdm_gym.baselines import make_policy
    from sdm_gym.simulation.simulator import Simulator

    policy = make_policy(name)
    try:
        simulator = Simulator(scenario.replace(**scenario.left_open(policy.env_kwargs)))
        simulator.reset(0)
        policy.run(simulator, 1)
    except InputError as error:
        print(f"{name} is left out of the comparison: {error}")
        return False
    return True


def _own_code(training: "Training", *, resuming: bool) -> list[str]:
    """Return the flags that a later command needs, as a stored file imports no user's code."""
    from sdm_gym.model.core_rules import own_code_flags

    options, words = training.options, own_code_flags(dict(training.scenario))
    own_teacher = resuming and (training.trust_pickle or ":" in (options.init_from or ""))
    if options.own_network or own_teacher:
        words.append("--trust-pickle")
    return words


def _as_policy(folder: Path) -> str:
    """Return a folder's path, spelled so that it cannot be taken for a built-in policy."""
    from sdm_gym.baselines import policy_names

    return f"./{folder}" if str(folder) in policy_names() else str(folder)


def _say_what_is_next(training: "Training", folders: list[Path], out: Path) -> None:
    from sdm_gym.agents.training.run_folder import RECORD
    from sdm_gym.agents.training.tensorboard_log import reference_of
    from sdm_gym.model.scenario import Scenario

    spec = training.folders(out)[folders[0]]
    words: list[object] = [
        "--policies",
        reference_of(spec),
        PRICED_BASELINE,
        *map(_as_policy, folders),
    ]
    words += _own_code(training, resuming=False)
    if training.scenario != Scenario():
        words += ["--scenario", out / RECORD]
    if not training.scenario.trace:
        load = spec.main_scenario.load_erlang
        words += ["--loads", *(f"{load * share:g}" for share in (0.6, 1, 1.5, 2))]
    beside = shutil.which("tensorboard", path=Path(sys.executable).parent)
    tensorboard = short_path(Path(beside)) if beside else "tensorboard"
    print(f"Learning curves:\n  {shell_line([tensorboard, '--logdir', str(out)])}")
    print(f"Next:\n  {command_line('evaluate', *words)}")
