"""Every call that a release accepted is still accepted."""

import importlib
import inspect
from pathlib import Path

import pytest

RELEASED = Path(__file__).parent / "released"
LINES = {
    f"{file.stem}-{line.split()[0]}": line.split()
    for file in sorted(RELEASED.glob("*.txt"))
    if "." not in file.stem
    for line in file.read_text().splitlines()[1:]
}
# c8e9ad0 had other parameters for these kernels. Compiled code cannot take both sets, and keeps
# those of 65e3e7f.
SUPERSEDED = {"quiet_slots", "is_quiet", "crosstalk_on", "switch", "tell_neighbours"}
# Fields of the kernel's structs that have no counterpart; see docs/explanation/architecture.md.
GONE = {"Network.extensions", "Coupling.kernels", "Chain.held", "State.lit_neighbours"}
MISSING = object()


def member(owner, name):
    """Return a method as it is called, or None for a field, or MISSING."""
    if hasattr(owner, name):
        return getattr(owner, name)
    fields = [getattr(owner, "model_fields", {})]
    fields += [vars(base).get("__annotations__", {}) for base in inspect.getmro(owner)]
    return None if any(name in each for each in fields) else MISSING


def refusal(function, released):
    """Return why `function` no longer takes the released parameters, or None if it does."""
    former = getattr(function, "former_keywords", {})
    signature = inspect.signature(getattr(function, "py_func", function))
    unnamed, positional, keywords, required, by_position = [], [], [], [], True
    for word in filter(None, released.split(",")):
        if word.startswith("*"):
            by_position = False
            continue
        if word.startswith("/"):
            unnamed.append(None)
            continue
        name = former.get(word.rstrip("="), word.rstrip("="))
        (positional if by_position else keywords).append(name)
        if not word.endswith("="):
            required.append(name)
    try:
        bound = signature.bind(*unnamed, *positional, **{name: name for name in keywords})
        signature.bind(*unnamed, **{name: name for name in positional + keywords})
        signature.bind(*unnamed, **{name: name for name in required})
    except TypeError as error:
        return str(error)
    moved = [v for k, v in bound.arguments.items() if isinstance(v, str) and k != v]
    return f"{moved} moved to another position" if moved else None


@pytest.mark.parametrize("key", LINES)
def test_a_released_module_has_its_names_with_their_parameters(key):
    module, *words = LINES[key]
    module = importlib.import_module(module)
    broken = {}
    for word in words:
        path, bracket, released = word.rstrip(")").partition("(")
        name, _, attribute = path.partition(".")
        found = getattr(module, name, MISSING)
        if attribute and found is not MISSING:
            found = member(found, attribute)
        if found is MISSING:
            broken[path] = None if path in GONE else "missing"
        elif bracket and not (key.startswith("c8e9ad0") and path in SUPERSEDED):
            broken[path] = refusal(found, released)
    assert {path: why for path, why in broken.items() if why} == {}


@pytest.mark.parametrize(
    "changed",
    [
        lambda a, c=0: 0,
        lambda b, a=0: 0,
        lambda a, b: 0,
        lambda a, b=0, *, c: 0,
        lambda a, *, b=0: 0,
        lambda a, c=0, b=0: 0,
    ],
)
def test_a_changed_parameter_is_noticed(changed):
    assert refusal(lambda a, b=0, c=0: 0, "a,b=") is None
    assert refusal(changed, "a,b=")
