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
from sdm_gym.baselines.record import PolicyRecord, Style
from sdm_gym.baselines.rmsa.ff_ksp import FirstFitKsp
from sdm_gym.baselines.rmsa.mscl import Mscl
from sdm_gym.baselines.uniform import Random

POLICIES = (
    PolicyRecord(
        "greedy",
        Greedy,
        "As dpsm-1to1, but a lightpath may change core from link to link.",
        Style("#777777", "x", "dotted"),
        of_paper=True,
    ),
    PolicyRecord(
        "sorted",
        Sorted,
        "Decides waiting requests largest first, each on its emptiest direct path.",
        Style("#882255", "+", "dotted"),
        of_paper=True,
    ),
    PolicyRecord(
        "dpsm",
        Dpsm,
        "Takes the first shortest path that fits, and the first node on it with compute.",
        Style("#e69f00", "^", "dashed"),
        of_paper=True,
        on_chains=True,
    ),
    PolicyRecord(
        "dpsm-1to1",
        partial(Dpsm, one_on_one=True),
        "As dpsm, but never computes at the source or the destination.",
        Style("#a6761d", "v", "dashed", filled=False),
        of_paper=True,
    ),
    PolicyRecord(
        "dpsm-b",
        BalancedDpsm,
        "As dpsm, but first tries to split the path at a compute node near its middle.",
        Style("#d55e00", "D", "dashed"),
        of_paper=True,
    ),
    PolicyRecord(
        "wmsm",
        Wmsm,
        "Routes by way of the compute nodes whose segments need the fewest slots.",
        Style("#56b4e9", "s", filled=False),
        of_paper=True,
        on_chains=True,
    ),
    PolicyRecord(
        "wmsm-1to1",
        partial(Wmsm, one_on_one=True),
        "As wmsm, but never computes at the source or the destination.",
        Style("#009e73", "p", filled=False),
        of_paper=True,
    ),
    PolicyRecord(
        "wmsm-b",
        BalancedWmsm,
        "As wmsm, but prefers short segments of even length. The paper's best.",
        Style("#0050a0", "o"),
        of_paper=True,
        on_chains=True,
    ),
    PolicyRecord(
        "ksp-ff",
        KspFirstFit,
        "Takes the first of the k shortest paths that fits, and its lowest free slots.",
        Style("#999933", "<", "dotted"),
    ),
    PolicyRecord(
        "ff-ksp",
        FirstFitKsp,
        "Takes the lowest free slots on any of the k shortest paths.",
        Style("#bb7744", "2", "dotted"),
    ),
    PolicyRecord(
        "mscl",
        Mscl,
        "Takes the route and slots that remove the fewest places for later lightpaths.",
        Style("#aa4499", "4", "dashed"),
    ),
    PolicyRecord(
        "random",
        Random,
        "Takes any embedding that fits, each as likely.",
        Style("#aaaaaa", "1", "dotted"),
    ),
    PolicyRecord(
        "min-cost",
        MinCost,
        "Takes the embedding that uses the fewest slots over all its links.",
        Style("#44aa99", ">", "dashdot"),
        on_chains=True,
    ),
    PolicyRecord(
        "priced",
        Priced,
        "Takes the cheapest embedding, where busy links and nodes cost more.",
        Style("#117733", "h", "dashdot", filled=False),
        on_chains=True,
    ),
    PolicyRecord(
        "risk-priced",
        RiskPriced,
        "Weighs slots, congestion and the risk of leaving no room for later requests.",
        Style("#332288", "H", "dashdot"),
    ),
    PolicyRecord(
        "shadow-priced",
        ShadowPriced,
        "Takes the embedding and slots expected to cause the fewest later rejections.",
        Style("#004444", (4, 1, 0), "dashdot"),
        on_chains=True,
    ),
    PolicyRecord(
        "ppo-group",
        None,
        "An agent trained with PPO on NSFNET, under the paper's core rule.",
        Style("#cc79a7", "P"),
    ),
    PolicyRecord(
        "ppo-best",
        None,
        "An agent trained with PPO on NSFNET, under the core rule least-risk.",
        Style("#cc1133", "*"),
    ),
    PolicyRecord(
        "ppo-general",
        None,
        "As shadow-priced, but with prices that were learned on a mix of scenarios.",
        Style("#ff5500", (6, 1, 0)),
        on_chains=True,
    ),
)

HEURISTICS: dict[str, Callable[..., CompiledPolicy]] = {
    policy.name: policy.make for policy in POLICIES if policy.make
}
PAPER_POLICIES = tuple(policy.name for policy in POLICIES if policy.of_paper)
SHIPPED_AGENTS = tuple(policy.name for policy in POLICIES if not policy.make)
CHAIN_POLICIES = tuple(policy.name for policy in POLICIES if policy.on_chains)
SUMMARIES = {policy.name: policy.summary for policy in POLICIES}


def policy_names() -> tuple[str, ...]:
    """Return the names that `make_policy` knows: the heuristics, and the shipped agents."""
    return (*HEURISTICS, *SHIPPED_AGENTS)
