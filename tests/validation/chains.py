"""How often a chain's shortlist is empty though something fits.

`python -m tests.validation.chains` prints the counts, without and with protection.
"""

import random
from collections import Counter

from tests.features.test_chains import ONE_CORE, play
from tests.oracle.chains import random_chain_scenario, random_protected_scenario

SEEDS = range(1000, 1100)


def unprotected(rng):
    cores = rng.choice([{}, {"cores": 1, **ONE_CORE}])
    return random_chain_scenario(rng, slots=rng.choice([5, 8, 12, 20, 70]), **cores)


def protected(rng):
    return random_protected_scenario(rng, k_paths=2, slots=rng.choice([5, 8, 12, 20]))


def main():
    """Each decision is also checked: the first row has the fewest slot-links of all that fit."""
    for make in (unprotected, protected):
        seen = Counter()
        for rng in map(random.Random, SEEDS):
            seen += play(make(rng), lambda env, count, rng=rng: rng.randint(min(count, 1), count))
        for outcome in ("listed", "nothing fits", "missed"):
            print(f"{make.__name__}, {outcome}: {seen[outcome]:,} requests")


if __name__ == "__main__":
    main()
