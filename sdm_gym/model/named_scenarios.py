"""The scenarios that come with the package, and the suites that they form.

for name in SUITES["rmsa"]:
    scenario = Scenario.of(name)  # Its load is scenario.load_erlang.
"""

from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent / "data" / "scenarios"

SUITES = {
    "rmsa": (
        "deeprmsa-nsfnet",
        "deeprmsa-cost239",
        "gcn-rmsa-usnet",
        "maskrsa-nsfnet",
        "maskrsa-jpn48",
        "ptrnet-rsa-40-nsfnet",
        "ptrnet-rsa-40-cost239",
        "ptrnet-rsa-40-usnet",
        "ptrnet-rsa-80-nsfnet",
        "ptrnet-rsa-80-cost239",
        "ptrnet-rsa-80-usnet",
    ),
    "slices": (
        "paper",
        "paper-overload",
        "scarce-compute",
        "scarce-transceivers",
        "scarce-both",
        "usnet-transceivers",
        "crosstalk-avoid",
        "cost239-slices",
    ),
    "signal": ("gsnr-nsfnet", "gsnr-multiband", "gsnr-europe", "gsnr-slices"),
}
"""Each suite's cases. A case is a named scenario, at the load that it sets."""


@cache
def scenario_names() -> tuple[str, ...]:
    """Return the named scenarios: the suites' cases in their order, and then the others."""
    in_suites = [name for cases in SUITES.values() for name in cases]
    return tuple(dict.fromkeys([*in_suites, *sorted(path.stem for path in FOLDER.glob("*.toml"))]))


def named_file(name: object) -> Path | None:
    """Return the file of a named scenario, or None if this is not the name of one."""
    spelling = name.strip().lower().replace("_", "-") if isinstance(name, str) else None
    return FOLDER / f"{spelling}.toml" if spelling in scenario_names() else None


def summary(name: str) -> str:
    """Return a named scenario's description, which is the first line of its file."""
    first_line = (FOLDER / f"{name}.toml").read_text(encoding="utf-8").partition("\n")[0]
    return first_line.removeprefix("# ")
