"""Network slice embedding in multi-core elastic optical networks, as a Gymnasium environment."""

import warnings
from pathlib import Path

from sdm_gym import interrupts as _interrupts

_interrupts.guard_start_up()  # Before the imports that take a while.

import gymnasium  # noqa: E402

from sdm_gym.compat import finder as _finder  # noqa: E402

__version__ = "0.2.0"

ENV_ID = "SliceEmbedding-v0"
"""Where a policy acts unless its `env_id` says otherwise."""
ENV_ID_V1 = "SliceEmbedding-v1"

# A wheel has agents/ and baselines/ inside this folder; a checkout has them beside it.
_here = Path(__file__).parent
if not (_here / "baselines").is_dir():
    __path__.append(str(_here.parent))

_finder.install()

# Gymnasium takes a lower version to be on its way out. v0 stays, as the env with the full table.
warnings.filterwarnings("ignore", f".*{ENV_ID} is out of date", DeprecationWarning)

for _id, _suffix in ((ENV_ID, ""), (ENV_ID_V1, "V1")):
    if _id not in gymnasium.registry:
        gymnasium.register(
            _id,
            entry_point=f"sdm_gym.envs.single:SliceEmbeddingEnv{_suffix}",
            vector_entry_point=f"sdm_gym.envs.vector:SliceEmbeddingVectorEnv{_suffix}",
        )
