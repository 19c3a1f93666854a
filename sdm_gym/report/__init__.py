"""The files that present results. Equal results give equal files, byte for byte."""

from sdm_gym.experiments.results import Results
from sdm_gym.report.sheets import write_sheets


def write_report(results: Results) -> None:
    write_sheets(results)
