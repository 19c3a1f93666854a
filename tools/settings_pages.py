"""Writes the reference of the settings and of the named scenarios: `make settings`."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic.fields import FieldInfo

from sdm_gym.cli.options import _help
from sdm_gym.model.named_scenarios import FOLDER, SUITES, scenario_names, summary
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import SETTING_GROUPS, Table
from sdm_gym.model.topology import built_in_topologies
from tools.snippets import ROOT

REFERENCE = ROOT / "docs/reference"
NOTICE = "<!-- `make settings` writes this page from the source. Do not edit it. -->"
SETTINGS_OPENING = """# Settings

A setting has one name: as a keyword of `gym.make` and `Scenario`, as a key in a
[scenario file](inputs.md#scenario-files), and with dashes as a flag. A wrong one raises
`InputError`, which is a `ValueError`. [The model](../explanation/model.md) says in full what the
settings mean, and [Compare policies](../how-to/evaluate.md#change-a-setting) shows how to write
lists and tables as flags.

```toml
topology = "usnet"
cores = 19
compute_capacity = 80
load_curve = [1, 1, 3, 2]
classes = [
    { weight = 3, bandwidth_gbps = [1, 5] },
    { weight = 1, bandwidth_gbps = 40, compute_units = [10, 20] },
]
```"""
SCENARIOS_OPENING = """# Named scenarios and topologies

`--scenario` and `gym.make(scenario=...)` take the names below, and `--suite` runs all the scenarios
of a suite; see [Run the benchmarks](../how-to/benchmarks.md). Each name links to a short file with
all its settings and its credits, which you can copy and edit."""


def pages() -> dict[Path, str]:
    """Return the text of each generated page, by its file."""
    parts = {"settings.md": _settings_page(), "scenarios.md": _scenarios_page()}
    return {REFERENCE / name: "\n\n".join([NOTICE, *part]) + "\n" for name, part in parts.items()}


def _settings_page() -> Iterator[str]:
    yield SETTINGS_OPENING
    for group in SETTING_GROUPS:
        yield f"## {group.__doc__}"
        yield _fields("Setting", group)
    yield "## Keys of the tables"
    users: dict[type[Table], list[str]] = {}
    for name, field in Scenario.model_fields.items():
        for table in _tables_in(field.annotation):
            users.setdefault(table, []).append(f"`{name}`")
    for table, names in users.items():
        yield f"### An entry of {' or '.join(names)}"
        yield " ".join((table.__doc__ or "").split())
        yield _fields("Key", table)


def _tables_in(annotation: Any) -> list[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return [annotation]
    return [table for part in get_args(annotation) for table in _tables_in(part)]


def _fields(title: str, table: type[Table]) -> str:
    rows = ([f"`{name}`", _meaning(table, field)] for name, field in table.model_fields.items())
    return _table([title, "Meaning"], rows)


def _meaning(table: type[Table], field: FieldInfo) -> str:
    """Return the text of `--help`. For a key of a table, say too whether it has to be given."""
    text = _help(field).replace("%%", "%").strip()
    if table in SETTING_GROUPS:
        return text
    return f"{text} Required.".strip() if field.is_required() else text or "Optional."


def _scenarios_page() -> Iterator[str]:
    yield SCENARIOS_OPENING
    groups = {f"Suite `{suite}`": names for suite, names in SUITES.items()}
    in_suites = {name for names in SUITES.values() for name in names}
    groups["In no suite"] = tuple(name for name in scenario_names() if name not in in_suites)
    for title, names in groups.items():
        yield f"## {title}"
        columns = ["Scenario", "What it is", "Erlang", "Topology", "Cores × slots", "Paths"]
        yield _table(columns, map(_scenario_row, names))
    yield "## Topologies"
    sources = json.loads((FOLDER.parent / "networks.json").read_text("utf-8"))
    yield _table(
        ["Topology", "Nodes", "Links", "Source"],
        (
            [f"`{name}`", len(topology.nodes), len(topology.links), sources[name]["source"]]
            for name, topology in sorted(built_in_topologies().items())
        ),
    )


def _scenario_row(name: str) -> list[object]:
    scenario = Scenario.of(name)
    return [
        f"[`{name}`](../../sdm_gym/model/data/scenarios/{name}.toml)",
        summary(name),
        f"{scenario.load_erlang:g}",
        f"`{scenario.topology.name}`",
        f"{scenario.cores} × {scenario.slots}",
        scenario.k_paths,
    ]


def _table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head, *body = (
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |"
        for row in (columns, *rows)
    )
    return "\n".join([head, "|---" * len(columns) + "|", *body])


def main() -> None:
    for path, text in pages().items():
        path.write_text(text, "utf-8")
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
