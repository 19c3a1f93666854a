"""The settings that name a function: the built-in core rules, and a user's own code."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainSerializer, PlainValidator, WrapValidator

from sdm_gym.errors import InputError
from sdm_gym.own_code import import_named, module_in, split_parameters, with_parameters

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

CODE_SETTINGS = {
    "core_rule": "core rule",
    "placements": "core rule",
    "constraint": "constraint",
    "metric": "metric",
}
"""The settings that may name a user's function, and what messages call it."""

if TYPE_CHECKING:
    RuleName = str
else:
    RuleName = Literal[*RULE_SUMMARIES]


class OwnRule(str):
    """A user's function, which is stored as `module:function`, perhaps with `:key=value`.

    It is `trusted` if the user named it as a keyword or a flag. One that a file names is never
    imported.
    """

    trusted = False
    setting = "core_rule"
    """The one of `CODE_SETTINGS` that has it."""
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

    def with_parameters(self, **parameters: Any) -> Self:
        """Return the same function with other values for some of its parameters."""
        changed = type(self)(with_parameters(str(self), parameters))
        vars(changed).update(vars(self))
        return changed

    def function(self) -> Callable[..., Any]:
        """Return the user's function with its parameters set; see `definition`."""
        found, parameters = self.definition(), self.parameters
        return partial(found, **parameters) if parameters and callable(found) else found

    def definition(self) -> Callable[..., Any]:
        """Return the user's function, or raise an `InputError` if only a file has named it."""
        kind, setting = CODE_SETTINGS[self.setting], self.setting
        if not self.trusted:
            raise InputError(
                f"a stored file names the {kind} {self}, which is code to run. If you trust it, "
                f"name it yourself: {flag_of(setting)} {self}, or {setting}={str(self)!r}; "
                "or give --trust-code, or trust_code=True"
            )
        found: Callable[..., Any] = self._function or import_named(kind, self.target)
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


def as_trusted(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings from a file whose code the user has allowed to run."""

    def trusted(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(map(trusted, value))
        return str(value) if isinstance(value, OwnRule) and not value.trusted else value

    keys = settings.keys() & CODE_SETTINGS.keys()
    return as_given({**settings, **{key: trusted(settings[key]) for key in keys}})


def own_functions(settings: Mapping[str, Any]) -> list[OwnRule]:
    """Return each function of the user's that some checked or stored settings name."""
    return [each for key in CODE_SETTINGS for each in _entries(settings, key) if _is_own(each)]


def own_code_flags(settings: Mapping[str, Any]) -> list[str]:
    """Return the flags by which a user names the code in some settings, and so lets it run."""
    settings, flags = as_stored(settings), []
    for key in CODE_SETTINGS:
        if any(map(_is_own, entries := _entries(settings, key))):
            flags += [flag_of(key), *map(str, entries)]
    return flags


def flag_of(setting: str) -> str:
    """Return the flag of a setting."""
    return f"--{setting.replace('_', '-')}"


def _entries(settings: Mapping[str, Any], key: str) -> list[Any]:
    value = settings.get(key)
    return list(value) if isinstance(value, list | tuple) else [value]


def _is_own(value: object) -> bool:
    return isinstance(value, OwnRule)


def _with_own_rules(settings: Mapping[str, Any], make: Callable[[Any], OwnRule]) -> dict[str, Any]:
    def converted(key: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [converted(key, entry) for entry in value]
        if _names_code(value) or callable(value):
            value = make(value)
            value.setting = key
        return value

    keys = [key for key in CODE_SETTINGS if key in settings]
    return dict(settings) | {key: converted(key, settings[key]) for key in keys}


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


def _own_only(value: Any) -> OwnRule:
    if _names_code(value):
        return OwnRule(value)
    if not isinstance(value, OwnRule):
        raise ValueError("needs a function, or its name as module:function")
    return value


OwnFunction = Annotated[OwnRule, PlainValidator(_own_only), PlainSerializer(str, return_type=str)]
