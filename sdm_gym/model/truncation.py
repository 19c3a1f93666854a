"""What drawing long holding times again does to their mean."""

import math

from sdm_gym.model.settings import TrafficSettings


def real_over_nominal(settings: TrafficSettings) -> float:
    """Return the mean of the holding times below `holding_truncation`, over the nominal mean."""
    cut, variance = settings.holding_truncation, settings.holding_cv**2
    if cut is None:
        return 1.0
    match settings.holding_distribution:
        case "constant":
            return 1.0
        case "exponential":
            return 1 - cut * math.exp(-cut) / -math.expm1(-cut)
        case "gamma":
            from scipy.special import gammainc  # Slow to import, and seldom needed.

            shape = 1 / variance
            return float(gammainc(shape + 1, cut * shape) / gammainc(shape, cut * shape))
        case "lognormal":
            log_variance = math.log1p(variance)
            below, kept = (
                math.erfc((shift - math.log(cut)) / math.sqrt(2 * log_variance))
                for shift in (log_variance / 2, -log_variance / 2)
            )
            return below / kept
        case "pareto":
            shape = 1 + math.sqrt(1 + 1 / variance)
            least_over_cut = (shape - 1) / shape / cut
            return (1 - math.pow(least_over_cut, shape - 1)) / (1 - math.pow(least_over_cut, shape))
