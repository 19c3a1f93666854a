"""The folders of the source stay small, and each is installed."""

import tomllib
from collections import Counter

from tests.folders import ROOT

FILES = [
    file.relative_to(ROOT)
    for folder in ("sdm_gym", "agents", "baselines")
    for file in (ROOT / folder).rglob("*.py")
]


def test_the_wheel_has_every_package():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    packages = {".".join(file.parent.parts) for file in FILES}
    installed = {name if name.startswith("sdm_gym") else f"sdm_gym.{name}" for name in packages}
    assert set(settings["tool"]["setuptools"]["packages"]) == installed


def test_no_folder_holds_many_files():
    counts = Counter(str(file.parent) for file in FILES if file.name != "__init__.py")
    assert {folder: count for folder, count in counts.items() if count > 17} == {}
