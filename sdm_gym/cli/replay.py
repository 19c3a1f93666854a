"""What `sdm-evaluate` does with `--replay`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from sdm_gym.cli.options import flag_settings
from sdm_gym.errors import InputError
from sdm_gym.experiments.replay import stored_experiment, why_blocked
from sdm_gym.experiments.report.terminal import printable
from sdm_gym.files import in_file_name
from sdm_gym.model.core_rules import CODE_SETTINGS, flag_of

OPTIONS = ("replay", "why", "policies", "loads", "load", "seed", "trust_code", "trust_pickle")
"""Those that go with `--replay`, besides the settings that name the user's code."""


def replay(args: Namespace) -> int:
    """Print why a request of a stored run was blocked, and write the picture into its folder."""
    if not args.replay:
        raise InputError("--why needs the results that have the request: add --replay DIR")
    for option, value in vars(args).items():
        if option not in (*OPTIONS, *CODE_SETTINGS) and value is not None and value is not False:
            raise InputError(f"{flag_of(option)} does not go with --replay, which changes no run")
    folder, settings = Path(args.replay).expanduser(), flag_settings(args)
    policy, load = _only(args, "policies"), settings.pop("load", _only(args, "loads"))
    trust = {"trust_code": args.trust_code, "trust_pickle": bool(args.trust_pickle)}
    experiment = stored_experiment(folder, policy, settings, **trust)
    found = why_blocked(experiment, args.why, load=load, seed=args.seed)
    name = f"why-{found.decision.request.number}-{found.policy}-{found.load:g}-{found.seed}"
    found.save(path := (folder if folder.is_dir() else folder.parent) / f"{in_file_name(name)}.png")
    print(*map(printable, str(found).split("\n")), sep="\n")
    print(f"\nPicture: {path}")
    return 0


def _only(args: Namespace, option: str) -> Any:
    values = getattr(args, option) or [None]
    if len(values) > 1:
        raise InputError(f"--replay shows one run, so give one of --{option}")
    return values[0]
