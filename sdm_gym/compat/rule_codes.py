"""The numbers by which release 0.1 knew its core rules. Only users' imports still need them."""

RULES = (
    "group", "first-fit", "per-link", "best-fit", "least-damage", "least-risk", "lowest", "highest",
    "unfragmented",
)  # fmt: skip
GROUP, FIRST_FIT, PER_LINK, BEST_FIT, LEAST_DAMAGE, LEAST_RISK, LOWEST, HIGHEST = range(8)
UNFRAGMENTED = len(RULES) - 1
