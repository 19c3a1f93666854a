"""Whether a run is long enough to see the whole of a daily load curve."""

import math
import warnings

from sdm_gym.errors import InputWarning
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import DAY_H

MOST_UNEVEN = 0.1
"""The largest share of a run's requests that may be more or fewer than those of whole days."""


def warn_of_part_days(scenario: Scenario) -> None:
    """Warn if the counted requests weigh some hours of the load curve far more than others."""
    if scenario.trace or len(set(scenario.load_curve)) < 2:
        return
    per_day = DAY_H * scenario.load_erlang / scenario.mean_holding_h
    days = scenario.counted_requests / per_day
    if abs(days - round(days)) > MOST_UNEVEN * days:
        what = "sees only a part of" if days < 1 else "sees some hours more often than others of"
        warnings.warn(
            f"at {scenario.load_erlang:g} Erlang, {scenario.counted_requests:,} requests are too "
            f"short a run for load_curve: it lasts {days:.2g} days, and so {what} the curve. "
            f"For whole days, set requests to a multiple of {math.ceil(per_day):,}",
            InputWarning,
            stacklevel=1,
        )
