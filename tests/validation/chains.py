"""How often a chain's shortlist is empty though something fits.

`python -m tests.validation.chains` prints the count.
"""

import random
from collections import Counter

from tests.features.test_chains import ONE_CORE, play
from tests.oracle.chains import random_chain_scenario

SEEDS = range(1000, 1100)


def main():
    """Each decision is also checked: the first row has the fewest slot-links of all that fit."""
    seen = Counter()
    for rng in map(random.Random, SEEDS):
        cores = rng.choice([{}, {"cores": 1, **ONE_CORE}])
        scenario = random_chain_scenario(rng, slots=rng.choice([5, 8, 12, 20, 70]), **cores)
        seen += play(scenario, lambda env, count, rng=rng: rng.randint(min(count, 1), count))
    for outcome in ("listed", "nothing fits", "missed"):
        print(f"{outcome}: {seen[outcome]:,} requests")


if __name__ == "__main__":
    main()
