"""The closed list of the modules and names that releases up to 65e3e7f offered.

The files in `names/` hold the list. It never grows; a line changes when a name moves. There are
three kinds of line:

    old.module: a b                     `a` and `b` are still in that module
    old.module -> new.module: c d=e     `c` has moved, and `d` has moved and is called `e`
    old.module = other.module           it also had all the listed names of the other module
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple


class Home(NamedTuple):
    """The module that has a released name today, and what it is called there."""

    module: str
    name: str


@cache
def released_names() -> dict[str, dict[str, Home]]:
    """Return the home of each released name, by released module and name."""
    modules: dict[str, dict[str, Home]] = {}
    borrowed = []
    for file in sorted(Path(__file__).with_name("names").glob("*.txt")):
        for line in file.read_text("utf-8").splitlines():
            if " = " in line:
                borrowed.append(line.split(" = "))
                continue
            head, _, words = line.partition(":")
            module, _, home = head.partition(" -> ")
            names = modules.setdefault(module, {})
            for word in words.split():
                old, _, new = word.partition("=")
                names[old] = Home(home or module, new or old)
    for module, lenders in borrowed:
        for lender in lenders.split():
            modules[module] = modules[lender] | modules.get(module, {})
    return modules
