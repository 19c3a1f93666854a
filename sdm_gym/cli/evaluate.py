"""`evaluate.py`, installed as `sdm-evaluate`: its options."""

from collections.abc import Sequence

from sdm_gym import __version__
from sdm_gym.cli.console import Parser, run_command
from sdm_gym.cli.listing import add_listing_options, listed
from sdm_gym.cli.options import add_scenario_options

EXAMPLES = {
    "Compare three policies at two loads": "--policies dpsm wmsm-b priced --loads 80 120",
    "Vary a setting": "--policies wmsm-b priced --loads 100 --sweep cores=4,7,12",
    "Compare two core rules": "--policies wmsm-b wmsm-b:core_rule=first-fit --loads 100",
    "Run a published benchmark": "--scenario deeprmsa-nsfnet --policies ksp-ff mscl",
    "Judge the function first in your file mine.py": "--policies wmsm-b mine:first --loads 100",
}
COMMON_OPTIONS = (
    *("--policies", "--loads", "--runs", "--requests", "--scenario", "--sweep", "--suite"),
    *("--out", "--resume", "--extend", "--plot", "--describe"),
    *("--list-policies", "--list-rules", "--list-scenarios"),
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `sdm-evaluate` with these arguments, or the command line's; return its exit status."""

    def command() -> int:
        args = make_parser().parse(arguments)
        if listed(args):
            return 0
        if args.replay or args.why is not None:
            from sdm_gym.cli.replay import replay

            return replay(args)
        from sdm_gym.cli.evaluation import carry_out

        return carry_out(args)

    return run_command(command)


def make_parser() -> Parser:
    """Return the parser of `sdm-evaluate`'s options."""
    parser = Parser(
        description="Compare policies on identical traffic and compute placements, and write "
        "tables, figures and a report. With no options: the paper's eight policies on NSFNET."
    )
    parser.add_argument("--version", action="version", version=f"sdm-gym {__version__}")

    add = parser.add_argument_group("Experiment").add_argument
    add(
        "--policies",
        nargs="+",
        action="extend",
        metavar="POLICY",
        help="Names such as wmsm-b, wmsm-b:balance=0.5 or ksp-ff:k_paths=5, "
        "folders of training runs, "
        "Stable-Baselines3 files (model.zip), or module:callable. Default: the paper's eight; "
        "for service chains, the heuristics that can embed them; where no request needs compute, "
        "ksp-ff, ff-ksp and mscl.",
    )
    add(
        "--suite",
        metavar="NAME",
        help="Run all cases of rmsa (the field's standard benchmarks), slices or signal, and write "
        "a leaderboard. Other settings apply to every case.",
    )
    add(
        "--cases", nargs="+", action="extend", metavar="NAME", help="Only these cases of the suite."
    )
    add(
        "--sweep",
        action="append",
        metavar="NAME=V1,V2,...",
        help="Run at each value of any setting, or of a parameter such as wmsm-b.balance or "
        "mine:rule.spare, and draw figures against it. Give it several times for all combinations.",
    )
    add(
        "--loads",
        nargs="+",
        action="extend",
        type=float,
        metavar="ERLANG",
        help="Offered loads. Default: the scenario's if it sets one, else 40 60 80 100 150 200.",
    )
    add("--runs", type=int, metavar="N", help="Runs for each point. Default: 10; 1 for a trace.")
    add("--seed", type=int, metavar="S", help="Run i has seed S + i. Default: 0.")
    add(
        "--baseline",
        metavar="POLICY",
        help="What paired differences are taken from. Default: wmsm-b (ksp-ff in suite rmsa), "
        "else the first policy.",
    )
    add(
        "--bounds",
        action="store_true",
        default=None,
        help="Add a lower bound on blocking, and an estimate of blocking without fragmentation.",
    )
    add(
        "--paper",
        action="store_true",
        help="The paper's experiment: 30 runs at 9 loads, with 4000, 400 and 80 compute units.",
    )
    add(
        "--trust-pickle",
        action="store_true",
        default=None,
        help="Allow policies whose loading can run any code: Stable-Baselines3 files, and training "
        "runs with your own network.",
    )
    add(
        "--repeat",
        metavar="CONFIG",
        help="Run the experiment in a config.json, sweep.json or suite.json again.",
    )
    add("--describe", action="store_true", help="Show what was understood, and run nothing.")

    add = parser.add_argument_group("Output").add_argument
    add("--out", metavar="DIR", help="A new or empty folder. Default: a new one in results/.")
    add(
        "--plot",
        nargs="+",
        action="extend",
        metavar="METRIC",
        help="Draw these columns of runs.csv too, such as latency_ms or your own --metric.",
    )
    add("--decisions", action="store_true", default=None, help="Write decisions.csv too.")
    add("--save-trace", metavar="FILE", help="Save the first run's requests, for --trace.")
    add(
        "--animate",
        action="store_true",
        help="Write animation.gif: the first two policies side by side, at the middle load.",
    )

    add = parser.add_argument_group("Running").add_argument
    add("--jobs", type=int, metavar="N", help="Processes. Default: one for each processor core.")
    add("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    add(
        "--resume",
        nargs="?",
        const=True,
        metavar="DIR",
        help="Do the runs that DIR, or --out, still lacks. Its settings need not be given again. "
        "A suite may be given further policies.",
    )
    add(
        "--extend",
        metavar="DIR",
        help="Add --policies and --loads to the results in DIR, or raise its --runs, and do only "
        "the runs that are missing.",
    )

    add = parser.add_argument_group("Why a request was blocked").add_argument
    add(
        "--replay",
        metavar="DIR",
        help="Replay one run of the results in DIR up to a request, and show each candidate's "
        "cause beside a picture. Choose the run with one each of --policies, --loads and --seed. "
        "Default: the baseline, the highest load and the first seed.",
    )
    add(
        "--why",
        type=int,
        metavar="N",
        help="The request's number, as in decisions.csv. Default: the first that is blocked.",
    )
    add_listing_options(parser)
    add_scenario_options(parser)
    parser.open_help_with(EXAMPLES, COMMON_OPTIONS)
    return parser
