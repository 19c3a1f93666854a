"""What a user's constraint, a user's metric and service classes cost in speed."""

from collections.abc import Iterator
from typing import Any

from benchmarks.chains_and_failures import on_new_seeds
from benchmarks.speed import HEADINGS, LONG, Row, compared, one_core
from sdm_gym.model.scenario import Scenario

__all__ = ["HEADINGS", "rows"]


def any_route(lightpath: Any, links: Any) -> bool:
    return True


def any_block(lightpath: Any, links: Any) -> Any:
    return links[0, lightpath.core, lightpath.first_slot]


def hops(decision: Any) -> int:
    return sum([len(lightpath.fibres) for lightpath in decision.lightpaths])


ADDED: dict[str, tuple[float | None, dict[str, Any]]] = {
    "a constraint that admits all": (0.5, {"constraint": any_route}),
    "one that reads the links": (0.5, {"constraint": any_block}),
    "a metric": (None, {"metric": hops}),
    "two service classes": (None, {"classes": [{"name": "a"}, {"name": "b"}]}),
}
"""What each row adds to the default scenario, and the share of the speed that it should keep."""


def rows() -> Iterator[Row]:
    with one_core():
        for policy, requests in (("wmsm-b", LONG), ("shadow-priced", 10_000)):
            plain = "without", on_new_seeds(policy, Scenario(requests=requests))
            for what, (target, settings) in ADDED.items():
                added = on_new_seeds(policy, Scenario(requests=requests, **settings))
                yield compared(f"{policy} with {what}", target, added, plain)
