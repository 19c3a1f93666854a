"""The kernels of chains, failures and crosstalk, which a scenario without them never compiles."""

from typing import NamedTuple

import numba

from sdm_gym.jit.pointers import address_of
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import LIGHTPATH
from sdm_gym.kernel.state import Spectrum, State
from sdm_gym.model.scenario import Scenario


class Extension(NamedTuple):
    """A kernel as `module:function`, or "" for none. Each process has its own address."""

    entry_point: str

    @property
    def address(self) -> int:
        name = f"sdm_gym.{self.entry_point}"
        return address_of(name, State._numba_type_, numba.int64) if self.entry_point else 0


class CouplingKernel(NamedTuple):
    """The same, for a function of kernel/coupling.py."""

    name: str

    @property
    def address(self) -> int:
        lightpath, whole = numba.from_dtype(LIGHTPATH), numba.int64
        query = numba.types.Tuple((Spectrum._numba_type_, lightpath, whole, whole))
        return address_of(
            f"sdm_gym.features.crosstalk.kernels:{self.name}", Network._numba_type_, query
        )


COUPLING_KERNELS = tuple(
    map(CouplingKernel, ("quiet_in_word", "quiet_block", "disturbs", "mark_fragile"))
)
"""In the order of their numbers in kernel/records.py."""


def extensions_of(scenario: Scenario) -> list[Extension]:
    """In the order of their numbers in kernel/records.py."""
    chains, failures = bool(scenario.chains), scenario.link_uptime_h is not None
    wanted = {
        "features.chains.kernels:plan_chain": chains,
        "features.chains.lists:chain_cause": chains,
        "features.chains.lists:list_by_slots": chains,
        "features.chains.lists:list_by_price": chains,
        "features.protection.kernels:plan_backups": scenario.recovery == "protect",
        "features.failures.kernels:meet_failures": failures,
        "features.failures.kernels:note_decision": failures,
    }
    return [Extension(name if is_wanted else "") for name, is_wanted in wanted.items()]
