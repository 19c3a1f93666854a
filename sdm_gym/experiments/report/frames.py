"""Results as pandas tables."""

import math
from collections.abc import Mapping

import pandas as pd

from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.sheets import Rows


def frame_of(rows: Rows) -> pd.DataFrame:
    """Return the rows of a CSV file, of which the first has the columns' names, as a table."""
    columns = list(map(str, next(rows)))
    values = [[math.nan if cell is None else cell for cell in row] for row in rows]
    return pd.DataFrame(values, columns=columns)


def frame_of_cases(results: Mapping[str, Results]) -> pd.DataFrame:
    """Return the runs of all cases of a suite, each after the name of its case."""
    frames = {case: each.to_frame() for case, each in results.items() if each.runs}
    if not frames:
        return pd.DataFrame(columns=["scenario", "policy", "load_erlang", "seed"])
    return pd.concat(frames, names=["scenario"]).reset_index("scenario").reset_index(drop=True)
