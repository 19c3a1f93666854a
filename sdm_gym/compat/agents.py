"""The former calls of the agents' functions that need no torch. `learners` has the others."""

from pathlib import Path
from typing import Any

from sdm_gym.agents.models import model_files
from sdm_gym.agents.training import validation
from sdm_gym.compat.keywords import with_former_keywords
from sdm_gym.compat.stand_ins import make_wrappers_picklable
from sdm_gym.errors import InputError


def _read_json(path: Path, stored_format: str | int) -> dict[str, Any]:
    """Return a stored JSON object, given its format's name or the newest version to accept."""
    if isinstance(stored_format, str):
        return model_files.read_json(path, stored_format)
    data = model_files.read_unversioned_json(path)
    version = data.get("format_version") if isinstance(data, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} needs a format_version that is a whole number, such as 1")
    if version > stored_format:
        raise InputError(f"{path} has format version {version}; upgrade sdm-gym to read it")
    return dict(data)


read_json = with_former_keywords(_read_json, newest_version="stored_format")
validate = with_former_keywords(validation.validate, plan="spec")

make_wrappers_picklable(globals())
