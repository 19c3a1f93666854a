"""The fenced blocks of a Markdown page, and the comments that say what to do with them."""

import re
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
FENCE = re.compile(
    r"^(?: *<!-- (?P<marker>(?:not run|file)\b(?:(?!-->)[\s\S])*) -->\n+)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<code>[\s\S]*?)^(?P=indent)```$",
    re.MULTILINE,
)
MARKER = re.compile(
    r"file: (?P<file>\S+)|not run(?P<commands>(?:,?\s`[^`]+`)*):\s(?P<reason>\S[\s\S]*)"
)
FILE_COMMENT = re.compile(r"# ([\w-]+\.(?:py|toml))\n")


class Snippet(NamedTuple):
    language: str
    code: str
    line: int
    """Of the code's first line, in the page."""
    span: tuple[int, int]
    """Where the block is in the page's text, with its marker."""
    file: str = ""
    """The name under which the reader is to save it."""
    reason: str = ""
    """Why the tests do not run it, or do not run its `commands_not_run`."""
    commands_not_run: tuple[str, ...] = ()

    @property
    def is_run(self) -> bool:
        return not self.reason or bool(self.commands_not_run)

    @property
    def commands(self) -> list[str]:
        """The commands of a shell block, each on one line."""
        lines = re.sub(r" *\\\n *", " ", self.code).splitlines()
        return [line for line in lines if line.strip() and not line.startswith("#")]


def pages() -> list[Path]:
    return [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def snippets(text: str) -> list[Snippet]:
    return [_snippet(text, block) for block in FENCE.finditer(text)]


def _snippet(text: str, block: re.Match[str]) -> Snippet:
    code, line = textwrap.dedent(block["code"]), text.count("\n", 0, block.start("code")) + 1
    named = FILE_COMMENT.match(code)
    snippet = Snippet(block["language"], code, line, block.span(), named[1] if named else "")
    if not block["marker"]:
        return snippet
    marker = MARKER.fullmatch(block["marker"])
    if not marker:
        raise ValueError(f"line {line}: a marker is 'file: NAME' or 'not run: REASON'")
    if marker["file"]:
        return snippet._replace(file=marker["file"])
    commands = tuple(re.findall("`([^`]+)`", marker["commands"]))
    return snippet._replace(reason=marker["reason"], commands_not_run=commands)
