"""Prints Markdown tables, a row as soon as it is measured. Run it on an idle machine."""

import argparse
import importlib

from sdm_gym.console_text import encodable

TABLES = (
    "speed",
    "v1",
    "shadow_prices",
    "chains_and_failures",
    "own_code",
    "signal_quality",
    "suites",
    "scale",
)
SLOW_TABLES = ("shortlist", "stock_learner")
"""Printed only when they are named."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "table", nargs="?", choices=TABLES + SLOW_TABLES, help="Default: all but the last two."
    )
    chosen = parser.parse_args().table
    for name in [chosen] if chosen else TABLES:
        table = importlib.import_module(f"benchmarks.{name}")
        print("|", " | ".join(table.HEADINGS), "|\n" + "|---" * len(table.HEADINGS) + "|")
        for row in table.rows():
            print("|", encodable(" | ".join(row)), "|", flush=True)
        print()


if __name__ == "__main__":
    main()
