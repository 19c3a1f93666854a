"""The parts of an `info` that the envs share, and how to read the batched one of a vector env."""

from typing import Any

import numpy as np

from sdm_gym.envs.causes import V1_CAUSES
from sdm_gym.kernel.records import FITS
from sdm_gym.simulation.simulator import Simulator

Info = dict[str, Any]

NO_DECISION = {
    "accepted": False,
    "blocked_by": V1_CAUSES[FITS],
    "cost": 0.0,
    "latency_ms": 0.0,
    "counted": False,
}
"""In v1, the info of a reset, and of a step that decides no request."""


def metrics_info(simulator: Simulator, info: Info) -> Info:
    """Return what the metrics so far add to an info: `metrics`, and each under its own name.

    Loggers such as SB3's `Monitor` read only the top level. A key that the info has keeps its
    meaning there.
    """
    metrics = simulator.metrics().as_numbers()
    return {key: metrics[key] for key in metrics if key not in info} | {"metrics": metrics}


def info_of_env(batched: Info, index: int) -> Info:
    """Return one env's part of a vector env's info, with the types that a single env gives."""
    info = {}
    for key, values in batched.items():
        if not key.startswith("_") and batched[f"_{key}"][index]:
            value = info_of_env(values, index) if isinstance(values, dict) else values[index]
            info[key] = value.item() if isinstance(value, np.generic) else value
    return info


def with_last_decisions(batched: Info) -> Info:
    """Return a vector env's info in which each env has the decision of the step that it took.

    Under same-step autoreset, that of an env whose episode has ended is in `final_info`.
    """
    if "final_info" not in batched:
        return batched
    final, ended = batched["final_info"], batched["_final_info"]
    return batched | {
        key: np.where(ended, final[key], values)
        for key, values in batched.items()
        if key in final and not key.startswith("_") and np.shape(values) == ended.shape
    }
