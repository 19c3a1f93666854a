"""The built-in policies, by name."""

from collections.abc import Callable
from functools import partial

from sdm_gym.baselines.paper.dpsm import BalancedDpsm, Dpsm, Greedy, KspFirstFit
from sdm_gym.baselines.paper.sorted import Sorted
from sdm_gym.baselines.paper.wmsm import BalancedWmsm, Wmsm
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.priced.congestion import MinCost, Priced
from sdm_gym.baselines.priced.risk import RiskPriced
from sdm_gym.baselines.priced.shadow import ShadowPriced
from sdm_gym.baselines.rmsa.ff_ksp import FirstFitKsp
from sdm_gym.baselines.rmsa.mscl import Mscl
from sdm_gym.baselines.uniform import Random

HEURISTICS: dict[str, Callable[..., CompiledPolicy]] = {
    "greedy": Greedy,
    "sorted": Sorted,
    "dpsm": Dpsm,
    "dpsm-1to1": partial(Dpsm, one_on_one=True),
    "dpsm-b": BalancedDpsm,
    "wmsm": Wmsm,
    "wmsm-1to1": partial(Wmsm, one_on_one=True),
    "wmsm-b": BalancedWmsm,
    "ksp-ff": KspFirstFit,
    "ff-ksp": FirstFitKsp,
    "mscl": Mscl,
    "random": Random,
    "min-cost": MinCost,
    "priced": Priced,
    "risk-priced": RiskPriced,
    "shadow-priced": ShadowPriced,
}
PAPER_POLICIES = tuple(HEURISTICS)[:8]
SHIPPED_AGENTS = ("ppo-group", "ppo-best", "ppo-general")
SUMMARIES = {
    "greedy": "As dpsm-1to1, but a lightpath may change core from link to link.",
    "sorted": "Decides waiting requests largest first, each on its emptiest direct path.",
    "dpsm": "Takes the first shortest path that fits, and the first node on it with compute.",
    "dpsm-1to1": "As dpsm, with the whole compute demand on one node.",
    "dpsm-b": "As dpsm, but first tries to split the path at a compute node near its middle.",
    "wmsm": "Routes by way of the compute nodes whose segments need the fewest slots.",
    "wmsm-1to1": "As wmsm, with the whole compute demand on one node.",
    "wmsm-b": "As wmsm, but prefers short segments of even length. The paper's best.",
    "ksp-ff": "Takes the first of the k shortest paths that fits, and its lowest free slots.",
    "ff-ksp": "Takes the lowest free slots on any of the k shortest paths.",
    "mscl": "Takes the route and slots that remove the fewest places for later lightpaths.",
    "random": "Takes any embedding that fits, each as likely.",
    "min-cost": "Takes the embedding that uses the fewest slots over all its links.",
    "priced": "Takes the cheapest embedding, where busy links and nodes cost more.",
    "risk-priced": "Weighs slots, congestion and the risk of leaving no room for later requests.",
    "shadow-priced": "Takes the embedding and slots expected to cause the fewest later rejections.",
    "ppo-group": "An agent trained with PPO on NSFNET, under the paper's core rule.",
    "ppo-best": "An agent trained with PPO on NSFNET, under the core rule least-risk.",
    "ppo-general": "As shadow-priced, but with prices that were learned on a mix of scenarios.",
}
"""A line on each built-in policy, for `--list-policies` and the report."""


def policy_names() -> tuple[str, ...]:
    """The names that `make_policy` knows: the heuristics, and the agents that come trained."""
    return (*HEURISTICS, *SHIPPED_AGENTS)
