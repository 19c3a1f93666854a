#!/bin/sh
# Which service class pays for a limit on crosstalk, and does the policy change that?
# Run this from its own folder, and remove results/ before you run it again.
set -e
REQUESTS=${REQUESTS:-5000}
RUNS=${RUNS:-5}

# classes.toml names the code in physics.py, hence --trust-code. Both policies get one core rule.
# by_class.png in each folder shows the blocking of each class.
sdm-evaluate --scenario classes.toml --trust-code --policies wmsm-b priced \
    --core-rule first-fit --loads 200 --plot gbps_per_slot_link \
    --requests "$REQUESTS" --runs "$RUNS" --out results/strict

# The same requests under a limit that is four times as loose.
sdm-evaluate --scenario classes.toml --trust-code --policies wmsm-b priced \
    --core-rule first-fit --loads 200 --constraint physics:quiet:limit_km=4000 \
    --requests "$REQUESTS" --runs "$RUNS" --out results/loose
