"""Fixed policies: the paper's eight, and stronger ones to measure learned agents against.

`rules` and `pricing` lie below the simulator, which uses them. So the names here are imported only
when they are asked for.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdm_gym.baselines.catalogue import HEURISTICS, PAPER_POLICIES, policy_names
    from sdm_gym.baselines.registry import make_policy
    from sdm_gym.baselines.scoring import lowest_score

__all__ = ["HEURISTICS", "PAPER_POLICIES", "lowest_score", "make_policy", "policy_names"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sdm_gym.baselines import catalogue, registry, scoring

    return next(
        getattr(each, name) for each in (catalogue, registry, scoring) if name in vars(each)
    )


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
