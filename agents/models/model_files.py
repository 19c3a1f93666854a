"""A trained policy on disk: `policy.json` and `weights.npz`. Loading runs no code."""

import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, ValidationError

from sdm_gym.baselines.pricing.risk.features import FEATURES
from sdm_gym.errors import InputError, abridged
from sdm_gym.files import write_bytes, write_text
from sdm_gym.jit.lanes import LANES
from sdm_gym.jit.struct import Array
from sdm_gym.model.settings import CoreRule, Table
from sdm_gym.model.settings.learning import ObservationName
from sdm_gym.versions import NEWEST, version_problem

FORMAT_VERSION = NEWEST["model"]
CARD, WEIGHTS = "policy.json", "weights.npz"
MAX_FILE_BYTES = 256 * 2**20


class Card(Table):
    """The content of policy.json: what is needed to use the weights, and where they came from."""

    format_version: Literal[1, 2] = 2
    kind: Literal["risk-features", "price-features", "own-network"] = "risk-features"
    features: tuple[str, ...] = FEATURES
    core_rule: CoreRule
    placements: tuple[CoreRule, ...]
    shortlist: Annotated[int, Field(ge=1, le=10**6)]
    constants: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()
    traits: tuple[str, ...] = ()
    """With price features: `constants` and `corrections` name the slopes' columns, this the rows.
    """
    network: Annotated[str, Field(pattern=".:.")] | None = None
    observe: tuple[ObservationName, ...] = ()
    """For a user's network: its `module:Class`, and the parts of v1's observation that it gets."""
    trained_on: tuple[str, ...] = ()
    """The topologies that it was trained and chosen on. Format 1 does not say."""
    provenance: dict[str, Any] = Field(default_factory=dict)

    @property
    def env_kwargs(self) -> dict[str, Any]:
        """The settings that an env needs for this model: its core rules, if not the default."""
        rule = {"core_rule": self.core_rule} if self.core_rule != "group" else {}
        return rule | ({"placements": self.placements} if self.placements else {})


class Weights(NamedTuple):
    """The layers of the network that scores a row.

    score = relu(relu(row @ first + first_bias) @ second + second_bias) @ last
    """

    first: Array
    first_bias: Array
    second: Array
    second_bias: Array
    last: Array


def save_model(folder: Path, card: Card, weights: Weights | Mapping[str, Array]) -> None:
    """Write policy.json and weights.npz.

    Each is replaced whole, and any weights of one run suit its card.
    """
    save_arrays(
        folder / WEIGHTS, dict(weights) if isinstance(weights, Mapping) else weights._asdict()
    )
    write_text(folder / CARD, card.model_dump_json(indent=1, exclude_none=True) + "\n")


def load_model(folder: Path) -> tuple[Card, Weights]:
    """Return the checked card and weights of a model whose kind is `risk-features`."""
    card = load_card(folder)
    require_names(folder, "features", card.features, FEATURES)
    layers = checked_layers(folder / WEIGHTS, load_arrays(folder / WEIGHTS), len(FEATURES))
    return card, Weights(**layers)


def load_card(folder: Path) -> Card:
    """Return the checked card in a model's folder, or raise `InputError`."""
    if not (folder / CARD).is_file():
        inner = sorted(path.parent for path in folder.glob(f"*/{CARD}"))
        hint = f"; did you mean {inner[0]}?" if inner else ""
        raise InputError(f"{folder} holds no trained policy: it has no {CARD}{hint}")
    try:
        card = Card.model_validate(read_json(folder / CARD, "model"))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{folder / CARD}: {problem['loc'][0]}: {problem['msg']}") from None
    if card.kind == "own-network" and card.network is None:
        raise InputError(f"{folder / CARD}: network is missing")
    return card


def require_names(owner: object, what: str, stored: Sequence[str], now: Sequence[str]) -> None:
    """Raise `InputError` unless a model's stored names, such as its features, are today's."""
    if tuple(stored) != tuple(now):
        odd = [*sorted(set(stored) - set(now)), *sorted(set(now) - set(stored))] or ["the order"]
        raise InputError(f"{owner} was trained on other {what}; they differ in {abridged(odd)}")


def checked_layers(path: Path, arrays: Mapping[str, Array], inputs: int) -> dict[str, Array]:
    """Return the fields of `Weights` from stored arrays, checked for rows of `inputs` features."""
    wide, narrow = (np.size(arrays.get(name, ())) for name in ("first_bias", "second_bias"))
    if not wide or not narrow or wide % LANES or narrow % LANES:
        raise InputError(f"{path} needs layers of a multiple of {LANES} units")
    shapes = (inputs, wide), (wide,), (wide, narrow), (narrow,), (narrow,)
    pairs = zip(Weights._fields, shapes, strict=True)
    return {name: checked_floats(path, arrays, name, shape) for name, shape in pairs}


def checked_floats(
    path: Path, arrays: Mapping[str, Array], name: str, shape: tuple[int, ...]
) -> Array:
    """Return a stored array as float32, or raise `InputError` if it is not finite in this shape."""
    array = arrays.get(name)
    if array is None or array.shape != shape or array.dtype.kind != "f":
        raise InputError(f"{path} needs {name}, as floats of shape {shape}")
    if not (np.abs(array, dtype=np.longdouble) <= np.finfo(np.float32).max).all():
        raise InputError(f"{path}: {name} is not finite")
    return array.astype(np.float32)


def read_json(path: Path, stored_format: str) -> dict[str, Any]:
    """Return the JSON object in a file, if its `format_version` is one that can be read.

    `stored_format` is a key of `versions.NEWEST`.
    """
    data = read_unversioned_json(path)
    version = data.get("format_version") if isinstance(data, dict) else None
    if problem := version_problem(stored_format, version):
        raise InputError(f"{path}: {problem}")
    return dict(data)


def read_unversioned_json(path: Path) -> Any:
    """Return the JSON value in a file. Raise `InputError` if it is too large or unreadable."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"it is larger than {MAX_FILE_BYTES >> 20} MB")
        return json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def save_arrays(path: Path, arrays: dict[str, Array]) -> None:
    """Write arrays to an .npz file, whole or not at all.

    `np.savez` is not used, as an array named "file" would mean something else to it.
    """
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)
    write_bytes(path, content.getvalue())


def load_arrays(path: Path) -> dict[str, Array]:
    """Return the numeric arrays in an .npz file, without unpickling, or raise `InputError`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"it holds more than {MAX_FILE_BYTES >> 20} MB")
            if damaged := archive.testzip():
                raise InputError(f"its {damaged} is damaged")
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: np.asarray(array) for name, array in stored.items()}
        for name, array in arrays.items():
            if array.dtype.kind not in "biufc":
                raise InputError(f"its {name} holds no numbers")
    except Exception as error:  # Zip, its compressors and NumPy's parser each have their own.
        cause = str(error) or type(error).__name__
        raise InputError(f"{path} cannot be read as plain arrays: {cause}") from None
    return {
        name: array.astype(array.dtype.newbyteorder("="), copy=False)
        for name, array in arrays.items()
    }
