"""Copies the docs to build/docs in the form that the site needs: `python -m tools.stage_site`.

The same pages serve both the site and a repository host. A page links to a file outside docs/ by
its relative path. On the site, that file gets a page of its own, so the site needs no address of a
repository. A link to a missing file ends the run, since Zensical checks only the links to pages.
"""

import os
import posixpath
import re
import shutil
from pathlib import Path

from tools.snippets import ROOT

DOCS = ROOT / "docs"
STAGED = ROOT / "build/docs"
PACKAGE_COPY = ROOT / "build/api/sdm_gym"
PAGES_OUTSIDE = {ROOT / "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)([^)#\s]+)(?=[)#])")
CODE = re.compile(r"`[^`\n]+`")
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json", ".yml": "yaml", ".cff": "yaml"}
MOST_LINES = 1000


def main() -> None:
    copy_package()
    shutil.rmtree(STAGED, ignore_errors=True)
    shutil.copytree(DOCS, STAGED)
    linked: set[Path] = set()
    for page in (*DOCS.rglob("*.md"), *PAGES_OUTSIDE):
        _write(page, for_site(page, linked))
    for path in linked.union(*map(_files_in, linked)):
        _write(path, _source_page(path))


def copy_package() -> None:
    """Copy the package for mkdocstrings, with agents/ and baselines/ where they are installed."""
    shutil.rmtree(PACKAGE_COPY, ignore_errors=True)
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "sdm_gym", PACKAGE_COPY, ignore=ignore)
    for folder in ("agents", "baselines"):
        shutil.copytree(ROOT / folder, PACKAGE_COPY / folder, ignore=ignore)


def for_site(page: Path, linked: set[Path]) -> str:
    """Return a page as the site needs it, and add the source files that it links to `linked`."""

    def relinked(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(page.parent / link[0]))
        if not (target.is_relative_to(ROOT) and target.exists()):
            raise SystemExit(f"{page} links to {link[0]}, which is not in the repository")
        if not (target.is_relative_to(DOCS) or target in PAGES_OUTSIDE):
            linked.add(target)
        return _link(page, target)

    text = LINK.sub(relinked, page.read_text("utf-8"))
    # Repository hosts read Markdown inside <details>. The site has to be told to.
    text = text.replace("\n<details>\n", "\n<details markdown>\n")
    # In a table, repository hosts need a backslash before a bar even in code.
    return CODE.sub(lambda code: code[0].replace("\\|", "|"), text)


def _place(path: Path) -> str:
    """Return where a file is on the site. Zensical leaves out names that begin with a dot."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    name = "-".join(path.relative_to(ROOT).parts).lstrip(".")
    return PAGES_OUTSIDE.get(path, f"source/{name}.md")


def _link(page: Path, target: Path) -> str:
    return posixpath.relpath(_place(target), posixpath.dirname(_place(page)) or ".")


def _write(path: Path, text: str) -> None:
    staged = STAGED / _place(path)
    staged.parent.mkdir(exist_ok=True)
    staged.write_text(text, "utf-8")


def _files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.is_file())


def _source_page(path: Path) -> str:
    head = f"---\nsearch:\n  exclude: true\n---\n# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        return head + "\n".join(
            f"- [`{file.name}`]({_link(path, file)})" for file in _files_in(path)
        )
    try:
        lines = path.read_text("utf-8").splitlines()
    except UnicodeDecodeError:
        return head + "This is a binary file. It is in the repository."
    if len(lines) > MOST_LINES:
        head += f"These are the first {MOST_LINES:,} of its {len(lines):,} lines.\n\n"
    code = "\n".join(lines[:MOST_LINES])
    return f"{head}`````{LANGUAGES.get(path.suffix, 'text')}\n{code}\n`````\n"


if __name__ == "__main__":
    main()
