"""The core rules as a setting: the built-in names, and a user's own function."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainSerializer, WrapValidator

from sdm_gym.errors import InputError
from sdm_gym.own_code import import_named, module_in, split_parameters

RULE_SUMMARIES: dict[str, str] = {
    "group": "The paper's rule: first fit within the group of cores that is emptiest.",
    "first-fit": "The first core that has room, at its lowest free slots.",
    "per-link": "The lowest slots that each link has free on some core, so cores may change.",
    "best-fit": "The shortest run of free slots that is wide enough.",
    "least-damage": "The block that least breaks up the free runs of its links.",
    "least-risk": "The block that best keeps room for the sizes that its links are asked for.",
    "lowest": "The lowest free block on any core.",
    "highest": "The highest free block on any core.",
    "least-loss": "The block that removes the fewest places for later lightpaths.",
    "shadow-priced": "The block that is expected to cause the fewest later rejections.",
    "exact-fit": "A free run of exactly the right width, or else first fit.",
    "random-fit": "Any block that fits, each as likely.",
    "first-last": "Narrow lightpaths from the low end of a core, and wide ones from the high end.",
    "core-priority": "First fit, in an order of cores that puts off using neighbouring ones.",
    "prioritized-areas": "First fit in an area that is kept for lightpaths of a similar width.",
}
"""The rules that settings accept, with a line on each. Their functions are in baselines/rules."""

if TYPE_CHECKING:
    RuleName = str
else:
    RuleName = Literal[*RULE_SUMMARIES]


class OwnRule(str):
    """A user's rule, which reads and is stored as `module:function`, perhaps with `:key=value`.

    It is `trusted` if the user named it as a keyword or a flag. One that a file names is never
    imported.
    """

    trusted = False
    _function: Callable[..., Any] | None = None

    @classmethod
    def given(cls, rule: str | Callable[..., Any]) -> Self:
        """Return the rule that a user hands in, by its name or as itself."""
        if isinstance(rule, str):
            own = cls(rule)
        else:
            named = rule if hasattr(rule, "__qualname__") else type(rule)
            own = cls(f"{named.__module__}:{named.__qualname__}")
            own._function = rule
        own.trusted = True
        return own

    @property
    def target(self) -> str:
        """The name without its parameters."""
        return split_parameters(str(self))[0]

    @property
    def parameters(self) -> dict[str, Any]:
        """The values that the name gives to parameters of the function."""
        return split_parameters(str(self))[1]

    @property
    def module(self) -> str:
        return module_in(self.target)

    def function(self) -> Callable[..., Any]:
        """Return the user's function with its parameters set; see `definition`."""
        found, parameters = self.definition(), self.parameters
        return partial(found, **parameters) if parameters and callable(found) else found

    def definition(self) -> Callable[..., Any]:
        """Return the user's function, or raise an `InputError` if only a file has named it."""
        if not self.trusted:
            raise InputError(
                f"a stored file names the core rule {self}, which is code to run. If you trust it, "
                f"name it yourself: --core-rule {self}, or core_rule={str(self)!r}"
            )
        found: Callable[..., Any] = self._function or import_named("core rule", self.target)
        return found

    def __eq__(self, other: object) -> bool:
        """Compare the functions as well as the names, since two lambdas have one name."""
        theirs = getattr(other, "_function", None)
        same = self._function is None or theirs is None or self._function is theirs
        return same and str.__eq__(self, other) is True

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def as_given(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings that a user has typed, in which `module:function` may be imported."""
    return _with_own_rules(settings, OwnRule.given)


def as_stored(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings from a file, in which `module:function` is a name and no more."""
    return _with_own_rules(settings, OwnRule)


def _with_own_rules(settings: Mapping[str, Any], make: Callable[[Any], OwnRule]) -> dict[str, Any]:
    def converted(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [converted(entry) for entry in value]
        return make(value) if _names_code(value) or callable(value) else value

    keys = [key for key in ("core_rule", "placements") if key in settings]
    return dict(settings) | {key: converted(settings[key]) for key in keys}


def _names_code(value: object) -> bool:
    return isinstance(value, str) and not isinstance(value, OwnRule) and ":" in value


def _own_or_built_in(value: Any, built_in: Callable[[Any], Any]) -> Any:
    rule = OwnRule(value) if _names_code(value) else value
    if not isinstance(rule, OwnRule):
        return built_in(rule)
    if rule.target in RULE_SUMMARIES:
        raise ValueError(f"the built-in rule {rule.target} takes no parameters")
    return rule


CoreRule = Annotated[
    RuleName, WrapValidator(_own_or_built_in), PlainSerializer(str, return_type=str)
]
"""A built-in name, or an `OwnRule`."""
