"""report.html: one file with no script, which needs no other."""

import base64
import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from sdm_gym.experiments.analysis.findings import finding, paper_finding
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.analysis.study_results import StudyResults
from sdm_gym.experiments.report.captions import caption
from sdm_gym.experiments.report.claims import capacity_of, claims_table
from sdm_gym.experiments.report.class_figures import CLASS_FIGURE
from sdm_gym.experiments.report.figures import drawn_metrics, figure_path, label_of
from sdm_gym.experiments.report.tables import evaluation as tables
from sdm_gym.experiments.report.tables.descriptions import policy_table
from sdm_gym.experiments.report.tables.evaluation import TextTable
from sdm_gym.experiments.store.config import Config
from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED
from sdm_gym.experiments.study.paper import PaperConfig
from sdm_gym.files import write_text
from sdm_gym.model.scenario import Scenario

REFERENCES = {
    FLUID_BOUND: "no policy with the candidates of one of these blocks less in the long "
    "run. It counts only the mean use of links and nodes, so it may be far from attainable.",
    UNFRAGMENTED: "what the priced policy blocks when a lightpath needs only enough free slots on "
    "each link, anywhere. No network can do that, and it is no bound.",
}
PAPER_METRICS = ("blocking", "utilization", "cost")
LONGEST_VALUE = 400


class Picture(NamedTuple):
    """A figure that is embedded in a page, with its caption."""

    png: str
    """The PNG file's content in base64."""
    subject: str
    caption: str
    file: str
    """The name of its PNG and PDF files, without the ending."""


def write_page(results: Results) -> None:
    """Write an evaluation's report.html, from the figures that its folder has already."""
    overview = [tables.over_loads(results, "blocking")]
    if len(results.policies) > 1:
        overview.append(tables.paired(results))
    if len(results.loads) > 1:
        overview.append(tables.loads_at_targets(results))
    if tables.has_link_failures(results):
        overview.append(tables.over_loads(results, "dropped"))
    _render(
        results.folder,
        "report.html.jinja",
        results,
        finding=finding(results.conditions()),
        figures=_figures(results, drawn_metrics(results)) + _class_figures(results),
        references={name: REFERENCES[name] for name in results.references},
        overview=overview,
        details={tables.erlang(load): _details(results, load) for load in results.loads},
        opened=tables.erlang(tables.middle_load(results)),
        failures=results.failure_lines(),
    )


def write_paper_report(study: StudyResults[PaperConfig]) -> None:
    """Write the report.html of the paper's study into its folder."""
    write_paper_page(study.folder, list(study.results.values()))


def write_paper_page(folder: Path, all_results: Sequence[Results]) -> None:
    """Write one report.html on all capacities, from the figures in each one's folder."""
    parts = [
        {
            "title": capacity_of(results),
            "link": f"{results.folder.name}/report.html",
            "finding": finding(results.conditions()),
            "figures": [
                each._replace(file=f"{results.folder.name}/{each.file}")
                for each in _figures(results, PAPER_METRICS)
            ],
            "table": tables.over_loads(results, "blocking"),
        }
        for results in all_results
    ]
    _render(
        folder,
        "paper.html.jinja",
        all_results[0],
        finding=paper_finding(all_results),
        parts=parts,
        claims=claims_table(all_results),
        failures=[line for results in all_results for line in results.failure_lines()],
    )


def write_html(folder: Path, template: str, **content: Any) -> None:
    """Fill a template with `content`, and write it as the folder's report.html."""
    write_text(folder / "report.html", templates().get_template(template).render(**content) + "\n")


def picture(path: Path, subject: str, caption: str) -> Picture:
    """Return a PNG file as a `Picture` for a page."""
    return Picture(base64.b64encode(path.read_bytes()).decode(), subject, caption, path.stem)


def network_of(config: Config) -> str:
    """Return the name of an experiment's topology."""
    topology = config.scenario["topology"]
    return topology if isinstance(topology, str) else str(topology["name"])


def templates() -> jinja2.Environment:
    """Return the Jinja environment of the report's templates, which escapes all text."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader("sdm_gym.experiments.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _render(folder: Path, template: str, results: Results, **content: Any) -> None:
    write_html(
        folder,
        template,
        network=network_of(results.config),
        method=tables.method(results),
        notes=tables.notes(results),
        config=results.config,
        policies=policy_table(results.config),
        settings=settings_tables(results.config),
        **content,
    )


def _figures(results: Results, metrics: Sequence[str]) -> list[Picture]:
    several = len(results.loads) > 1
    place = "against the offered load" if several else f"at {tables.erlang(results.loads[0])}"
    return [
        picture(
            figure_path(results, metric),
            f"{label_of(metric)} {place}",
            caption(metric, results.conditions(), "bands or bars" if several else "bars"),
        )
        for metric in (metrics if results.runs else ())
    ]


def _class_figures(results: Results) -> list[Picture]:
    if not results.classes:
        return []
    subject = f"Blocking by service class at {tables.erlang(tables.middle_load(results))}"
    text = caption(f"blocking.{results.classes[0]}", results.conditions(), "bars")
    return [picture(results.folder / CLASS_FIGURE, subject, text)]


def _details(results: Results, load: float) -> list[TextTable]:
    tabled = (*tables.MAIN_METRICS, *tables.FAILURE_METRICS)
    further = [metric for metric in tables.measured(results) if metric not in tabled]
    main = tables.at_load(results, load)
    note = "Cost is the mean over accepted slices, so a policy that blocks large ones looks cheap."
    return [
        main._replace(title="Main metrics", note=note),
        *([tables.link_failures(results, load)] if tables.has_link_failures(results) else []),
        tables.against_baseline(results, load),
        tables.by_cause(results, load),
        tables.by_size(results, load),
        *([tables.by_class(results, load)] if results.classes else []),
        tables.at_load(results, load, further)._replace(title="Further metrics"),
    ]


def settings_tables(config: Config, without: Collection[str] = ()) -> dict[str, TextTable]:
    """Return the tables of the changed settings, of the policies' own, and of all.

    `without` are the settings that a sweep varies. They are left out, and so is the resolved warm-
    up, which may depend on them.
    """
    defaults = Scenario().to_json()
    settings = {key: value for key, value in config.scenario.items() if key not in without}
    changed = {key: value for key, value in settings.items() if value != defaults.get(key)}
    if not without:
        changed["warmup"] = config.resolved.get("warmup_by_load")
    own = [[policy.name, _shown(policy.settings)] for policy in config.policies if policy.settings]
    return {
        "changed": _listing("Main settings", changed),
        "own": TextTable("Policies' own settings", ["Policy", "Settings"], own),
        "all": _listing("", settings),
    }


def _listing(title: str, settings: dict[str, Any]) -> TextTable:
    return TextTable(title, ["Setting", "Value"], [[key, _shown(x)] for key, x in settings.items()])


def _shown(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}… (see config.json)"
