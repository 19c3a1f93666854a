"""A policy as config.json records it."""

from typing import Any

from sdm_gym.baselines.registry import code_in, split_parameters
from sdm_gym.experiments.store.json_records import Stored
from sdm_gym.experiments.study.given_policies import is_object


class StoredPolicy(Stored):
    """A policy as config.json records it: its name, its settings and its files' digests."""

    name: str
    settings: dict[str, Any]
    """The policy's `env_kwargs` that were in force, and its `env_id` unless that is v0."""
    sha256: dict[str, str]
    made_from: str = ""
    """The name of what it is made from, if its own is a label; in <…> for a Python object."""
    reads_holding: bool = False
    """Whether it is a compiled heuristic that was shown holding times."""

    @property
    def code(self) -> set[str]:
        """Each `module:name` that making it would run."""
        return set() if is_object(self.made_from) else code_in(self.definition)

    @property
    def definition(self) -> str:
        """What it is made from."""
        return self.made_from or self.name

    @property
    def named_settings(self) -> set[str]:
        """Those of its settings that were written after its name."""
        return self.settings.keys() & split_parameters(self.definition.strip("<>"))[1].keys()

    def change_to(self, new: "StoredPolicy") -> str:
        """Return in a few words how a policy of the same name differs from this one."""
        if self.made_from != new.made_from:
            return f"it was {self.definition}, and is now {new.definition}"
        files = {path for path, _ in self.sha256.items() ^ new.sha256.items()}
        own = f"env_kwargs in force were {self.settings}, and are now {new.settings}"
        return ", ".join(sorted(files)) or own
