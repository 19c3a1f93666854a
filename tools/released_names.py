"""Adds today's public names to those that the tests keep importable: run it for each release.

`python -m tools.released_names` never removes a name.
"""

import ast
from collections.abc import Iterator
from pathlib import Path

from tools.snippets import ROOT

LIST = ROOT / "tests/data/released-names.txt"
PACKAGES = {"sdm_gym": "sdm_gym", "agents": "sdm_gym.agents", "baselines": "sdm_gym.baselines"}
"""For each folder, the name under which it is installed."""


def public_names(source: str) -> Iterator[str]:
    """The functions, classes and constants that a module defines, and those in its `__all__`."""
    for node in ast.parse(source).body:
        names = []
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names = [
                each.id
                for target in (node.targets if isinstance(node, ast.Assign) else [node.target])
                for each in ast.walk(target)
                if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)
            ]
            if names == ["__all__"] and node.value:
                names = ast.literal_eval(node.value)
        yield from (name for name in names if not name.startswith("_"))


def modules() -> Iterator[tuple[str, Path]]:
    for folder, package in PACKAGES.items():
        for file in (ROOT / folder).rglob("*.py"):
            parts = file.relative_to(ROOT / folder).with_suffix("").parts
            if parts[-1] != "__main__":
                yield ".".join([package, *parts]).removesuffix(".__init__"), file


def main() -> None:
    heading, *lines = LIST.read_text("utf-8").splitlines()
    released = {module: names for module, *names in map(str.split, lines)}
    for module, file in modules():
        released.setdefault(module, []).extend(public_names(file.read_text("utf-8")))
    lines = [" ".join([module, *dict.fromkeys(released[module])]) for module in sorted(released)]
    LIST.write_text("\n".join([heading, *lines]) + "\n", "utf-8")
    print(f"Wrote {LIST}")


if __name__ == "__main__":
    main()
