"""The source files behind a user's policy or core rule."""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path

from sdm_gym.errors import InputError
from sdm_gym.jit.import_scan import imported_names
from sdm_gym.own_code import use_copies_in

INSTALLED = {"site-packages", "dist-packages"}


def local_sources(module: str) -> dict[str, bytes]:
    """Return an imported module's file and the files beside it that it imports, by relative path.

    An installed package has none: it is installed wherever it is to run.
    """
    file = getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__" or not file or not file.endswith(".py") or _installed(Path(file)):
        return {}
    root = Path(file).parents[module.count(".") + (Path(file).name == "__init__.py")]
    sources: dict[str, bytes] = {}
    waiting = [module.split(".")]
    while waiting:
        for path in _files_of(waiting.pop(), root):
            if path.as_posix() not in sources:
                sources[path.as_posix()] = source = (root / path).read_bytes()
                waiting += _imports(source, list(path.parent.parts))
    return dict(sorted(sources.items()))


def install(sources: Mapping[str, bytes], folder: Path) -> None:
    """Let imports find copies of these modules in a folder, in place of any of the same name."""
    if not sources:
        return
    write_files(sources, folder)
    packages = {Path(path).parts[0].removesuffix(".py") for path in sources}
    for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
        del sys.modules[name]
    # Otherwise finding a named function would put the current folder in front of the copies.
    sys.path[:0] = [str(folder), *{str(Path.cwd())}.difference(sys.path)]
    use_copies_in(folder)
    importlib.invalidate_caches()
    for name in packages:
        spec = importlib.util.find_spec(name)
        if spec and spec.origin and not Path(spec.origin).is_relative_to(folder):
            raise InputError(f"a worker has its own {name}, in {spec.origin}; rename one of them")


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    """Write files into a folder, each at its relative path."""
    for path, data in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(data)


def _installed(file: Path) -> bool:
    return bool(INSTALLED & set(file.parts)) or file.is_relative_to(sysconfig.get_path("stdlib"))


def _files_of(parts: list[str], root: Path) -> Iterator[Path]:
    """Yield the files under `root` that importing a name runs: its packages' and its own."""
    if parts[:1] != ["sdm_gym"]:
        for depth in range(1, len(parts) + 1):
            stem = Path(*parts[:depth])
            paths = stem / "__init__.py", stem.with_suffix(".py")
            yield from (path for path in paths if (root / path).is_file())


def _imports(source: bytes, package: list[str]) -> Iterator[list[str]]:
    """Yield the parts of each absolute name that a file of this package imports."""
    try:
        ast.parse(source)
    except SyntaxError:  # It is imported late or never, and fails there if at all.
        return
    for name in imported_names(source):
        level = len(name) - len(name.lstrip("."))
        start = package[: len(package) + 1 - level] if level else []
        yield [*start, *filter(None, name.split("."))]
