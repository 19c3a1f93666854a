"""The files that present results. Equal results give equal files, byte for byte."""

from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.class_figures import write_class_figure
from sdm_gym.experiments.report.figures import write_figures
from sdm_gym.experiments.report.latex import write_latex
from sdm_gym.experiments.report.page import write_page, write_paper_page
from sdm_gym.experiments.report.sheets import write_sheets

__all__ = ["write_paper_page", "write_report"]


def write_report(results: Results) -> None:
    """Write the CSV files, the figures, the LaTeX tables and report.html into their folder."""
    write_sheets(results)
    write_latex(results)
    write_figures(results)
    write_class_figure(results)
    write_page(results)
