import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from sdm_gym.baselines import PAPER_POLICIES, policy_names
from sdm_gym.errors import InputWarning
from sdm_gym.experiments import Results, load_results, print_table, run_experiment
from sdm_gym.experiments.report import write_report
from sdm_gym.experiments.report.figures import draw, draw_curves, lower_legend, report_style
from sdm_gym.experiments.report.latex import escaped, write_tables
from sdm_gym.experiments.report.style import styles
from sdm_gym.experiments.report.tables.evaluation import TextTable
from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED
from tests.experiments.helpers import files_of, rows_of, small

NAMES = {"wmsm": "=1+1 <script>[/b] $\\x^$", "dpsm": "_50% & #1 {é} 東 \x1b[2J"}
NODE = "=A1<b>"


class Page(HTMLParser):
    def __init__(self, path: Path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    graph = nx.Graph(name="<i>net</i>")
    graph.add_weighted_edges_from([(NODE, "b", 300), ("b", "c", 300)], weight="length_km")
    experiment = small(
        list(NAMES),
        loads=[1, 150, 300],
        options={"decisions": True, "bounds": True},
        topology=graph,
        compute_nodes=[NODE, "b"],
    )
    return run_experiment(experiment, tmp_path_factory.mktemp("report"), jobs=1)


@pytest.fixture(scope="module")
def renamed(results, tmp_path_factory):
    """The same results, as if their policies were folders with awkward names."""
    config = results.config
    policies = [each.model_copy(update={"name": NAMES[each.name]}) for each in config.policies]
    config = config.model_copy(update={"policies": policies, "baseline": NAMES["wmsm"]})
    runs = [run._replace(policy=NAMES[run.policy]) for run in results.runs]
    renamed = Results(tmp_path_factory.mktemp("renamed"), config, runs)
    with pytest.warns(InputWarning, match="font lacks"):
        write_report(renamed)
    return renamed


def test_the_page_needs_no_other_file(results):
    page = Page(results.folder / "report.html")
    sources = [each.get("src") or each.get("href") for _, each in page.tags]
    assert [source[:22] for source in sources if source] == ["data:image/png;base64,"] * 4
    for words in ("Fluid lower bound: no policy", "it is no bound", "Jain", "by cause", "at 0.1%"):
        assert words in page.text


def test_stored_runs_give_the_same_files_again(results, tmp_path):
    copy = Path(shutil.copytree(results.folder, tmp_path / "copy"))
    write_report(load_results(copy))
    assert files_of(copy) == files_of(results.folder)


def test_the_figure_shows_means_bands_and_upper_bounds(results):
    (axes,) = draw(results, "blocking").axes
    curve = next(line for line in axes.lines if line.get_label() == "dpsm")
    means = [results.mean("dpsm", load) for load in results.loads]
    assert axes.get_yscale() == "log" and axes.collections
    np.testing.assert_array_equal(curve.get_ydata(), [np.nan, means[1].mean, means[2].mean])
    assert (1, means[0].high) in [arrow.xy for arrow in axes.texts]
    assert b"/Type3" not in (results.folder / "blocking.pdf").read_bytes()


def test_every_policy_has_a_marker_of_its_own_and_built_in_ones_keep_theirs():
    names = [*policy_names(), "mine:a", "mine:b"]
    looks = styles(names)
    assert len({look.marker for look in looks.values()}) == len(names)
    assert len({look.color for look in looks.values()}) == len(names)
    assert styles(["other", "wmsm"])["wmsm"] == looks["wmsm"]


def test_names_stay_text_in_the_page(renamed):
    page = Page(renamed.folder / "report.html")
    assert not {"script", "i", "b"} & {tag for tag, _ in page.tags}
    assert NAMES["wmsm"] in page.text and NODE in page.text


def test_names_stay_text_in_sheets(results, renamed):
    assert rows_of(renamed.folder / "runs.csv")[0]["policy"] == "'" + NAMES["wmsm"]
    for path in (*renamed.folder.glob("*.csv"), results.folder / "decisions.csv"):
        cells = [cell for row in rows_of(path) for cell in row.values()]
        assert not any(cell.startswith("=") for cell in cells)
        assert {row["format_version"] for row in rows_of(path)} == {"1"}


def test_names_stay_text_on_the_terminal(renamed, capsys):
    print_table(renamed)
    printed = capsys.readouterr().out
    assert NAMES["wmsm"] in printed and "\x1b[2J" not in printed
    assert re.search(r"< \d\.\d+", printed)


def test_a_narrow_terminal_cuts_no_number(results, capsys, monkeypatch):
    print_table(results)
    wide = capsys.readouterr().out
    monkeypatch.setattr("sdm_gym.experiments.report.terminal.PIPE_WIDTH", 50)
    print_table(results)
    narrow = capsys.readouterr().out
    numbers = [sorted(re.findall(r"[\d.]+ \([\d.]+ to [\d.]+\)", text)) for text in (wide, narrow)]
    assert narrow != wide and numbers[0] and numbers[0] == numbers[1]


def test_names_stay_text_in_latex():
    assert escaped("a_b\\input{x} 5%") == r"a\_b\textbackslash{}input\{x\} 5\%"
    assert escaped("[é]東") == "{[}é{]}{[U+6771]}"


needs_latex = pytest.mark.skipif(
    not shutil.which("pdflatex") and not os.environ.get("CI"), reason="needs pdflatex"
)


def latex_log(folder, packages):
    (folder / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{{packages}}}"
        r"\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    assert subprocess.run(command, cwd=folder, capture_output=True).returncode == 0
    return (folder / "paper.log").read_text("latin-1")


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,graphicx"])
def test_the_latex_compiles(renamed, packages, tmp_path):
    shutil.copy(renamed.folder / "table.tex", tmp_path)
    assert "Output written" in latex_log(tmp_path, packages)


@pytest.mark.slow
@needs_latex
def test_a_wide_table_shrinks_to_the_page_with_graphicx(tmp_path):
    wide = TextTable("Wide", ["Case", *"abcdef"], [["paper", *["11.2 (5.1 to 17.3)"] * 6]])
    write_tables(tmp_path, [wide], "")
    assert "Overfull" in latex_log(tmp_path, "booktabs")
    assert "Overfull" not in latex_log(tmp_path, "booktabs,graphicx")


def test_a_bound_of_zero_is_drawn_on_the_axis_and_a_figure_fits_a_phone():
    names = [*PAPER_POLICIES, UNFRAGMENTED]
    points = {name: np.array([[0.01, 0.3], [0.005, 0.2], [0.02, 0.4]]) for name in names}
    points[FLUID_BOUND] = np.array([[0, 0.1], [np.nan] * 2, [np.nan] * 2])
    with report_style():
        figure = draw_curves(np.array([4.0, 7.0]), points, "blocking")
        lower_legend(axes := figure.axes[0])
        width_inches = figure.get_tightbbox().width
    drawn = [tuple(point) for line in axes.lines for point in line.get_xydata()]
    assert (4, axes.get_ylim()[0]) in drawn and (7, 0.1) in drawn
    least_points = min(text.get_fontsize() for text in axes.get_legend().get_texts())
    assert least_points / 72 * 366 / width_inches >= 12  # In pixels, between the page's margins.
