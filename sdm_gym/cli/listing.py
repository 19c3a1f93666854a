"""The policies, the core rules and the named scenarios, with a line each."""

import argparse
import tomllib
from collections.abc import Callable, Mapping
from typing import Any

from sdm_gym.model.core_rules import RULE_SUMMARIES
from sdm_gym.model.named_scenarios import FOLDER, SUITES, scenario_names, summary


def add_listing_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that, like `--help`, print a list and do nothing else."""
    add = parser.add_argument_group("Lists").add_argument
    for flag, listing, what in (
        ("--list-policies", list_policies, "the built-in policies"),
        ("--list-rules", list_rules, "the core rules, which place a lightpath"),
        ("--list-scenarios", list_scenarios, "the named scenarios and the suites"),
    ):
        add(flag, dest="listings", action="append_const", const=listing, help=f"List {what}.")


def listed(args: argparse.Namespace) -> bool:
    """Print the lists that were asked for, and tell whether there were any."""
    listings: list[Callable[[], None]] = args.listings or []
    for listing in listings:
        listing()
    return bool(listings)


def list_policies() -> None:
    from sdm_gym.baselines.catalogue import HEURISTICS, PAPER_POLICIES, SHIPPED_AGENTS, SUMMARIES

    groups = {
        "The paper's heuristics": PAPER_POLICIES,
        "Further heuristics": [name for name in HEURISTICS if name not in PAPER_POLICIES],
        "Trained agents": SHIPPED_AGENTS,
    }
    for title, names in groups.items():
        _print_group(title, {name: SUMMARIES[name] for name in names}, max(map(len, SUMMARIES)))
    print("Compare them with --policies NAME ..., where your own is module:function or a folder.")


def list_rules() -> None:
    _print_group("Core rules", RULE_SUMMARIES, max(map(len, RULE_SUMMARIES)))
    print("Choose one with --core-rule NAME, or your own with --core-rule module:function.")


def _print_group(title: str, lines: Mapping[Any, str], width: int) -> None:
    print(title, *(f"  {name:{width}}  {line}" for name, line in lines.items()), "", sep="\n")


def list_scenarios() -> None:
    groups = {f"Suite {suite}": names for suite, names in SUITES.items()}
    in_suites = {name for names in SUITES.values() for name in names}
    groups["In no suite"] = tuple(name for name in scenario_names() if name not in in_suites)
    width = max(map(len, scenario_names()))
    for title, names in groups.items():
        print(title)
        for name in names:
            load = tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))["load"]
            print(f"  {name:{width}} {load:4} Erlang  {summary(name)}")
        print()
    print(
        f"Run one with --scenario NAME, or a suite with --suite NAME. Their files are in\n{FOLDER}"
    )
