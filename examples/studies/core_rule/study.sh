#!/bin/sh
# Does the core rule `snug` in rule.py block less than the built-in rules, under one policy?
# Run this from its own folder, and remove results/ before you run it again.
set -e
REQUESTS=${REQUESTS:-10000}
RUNS=${RUNS:-8}

# Tune `tilt` on seeds from 1000, which the comparison below does not use.
sdm-evaluate --policies wmsm-b:core_rule=rule:snug wmsm-b:core_rule=best-fit \
    --sweep rule:snug.tilt=0,0.5,1,2,4,8 --loads 100 \
    --seed 1000 --requests "$REQUESTS" --runs "$RUNS" --out results/tuning

# Set the tuned rule beside the built-in ones, on seeds from 0. Plain wmsm-b uses `group`.
SNUG=core_rule=rule:snug:tilt=1
sdm-evaluate --policies "wmsm-b:$SNUG" wmsm-b wmsm-b:core_rule=first-fit \
    wmsm-b:core_rule=best-fit wmsm-b:core_rule=least-damage \
    --baseline wmsm-b:core_rule=best-fit --loads 80 100 150 \
    --requests "$REQUESTS" --runs "$RUNS" --out results/rules

# Try the rule under another policy, and double the runs. Only the missing runs are done.
sdm-evaluate --extend results/rules --trust-code --policies "priced:$SNUG" --runs $((2 * RUNS))

# Ask why the first blocked request of one run did not fit.
sdm-evaluate --replay results/rules --trust-code --policies "wmsm-b:$SNUG" --loads 150 --seed 0
