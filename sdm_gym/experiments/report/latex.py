"""table.tex: the main tables, ready for \\input. They need the booktabs package."""

import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.tables import evaluation as tables
from sdm_gym.files import write_text

ESCAPES = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # After \\, these would be read as its options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "−": "$-$",
    "–": "--",
    "†": r"\dag{}",
}
ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")
"""The combining accents that pdflatex knows with no further package."""
LOADS_IN_A_TABLE = 4
HEADER = (
    "% Needs \\usepackage{booktabs}.\n"
    "% With \\usepackage{graphicx}, a table that is wider than the page shrinks to fit.\n"
)
SHRINK_TO_FIT = (
    r"\ifdim\wd0>\linewidth\ifdefined\resizebox"
    r"\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"
)
"""LaTeX that shrinks a wide table. It is no macro, so that a table can be copied out alone."""


def write_latex(results: Results) -> None:
    """Write an evaluation's main tables into table.tex in its folder."""
    chosen = [tables.at_load(results, tables.middle_load(results))]
    if tables.has_link_failures(results):
        chosen.append(tables.link_failures(results, tables.middle_load(results)))
    if len(results.loads) > 1:
        chosen += in_parts(tables.over_loads(results, "blocking"), LOADS_IN_A_TABLE)
    write_tables(results.folder, chosen, " ".join([tables.method(results), *tables.notes(results)]))


def write_tables(folder: Path, chosen: Iterable[tables.TextTable], method: str) -> None:
    """Write tables into a folder's table.tex, each with `method` in its caption."""
    text = "\n".join(table_source(each, f"{method} {each.note}".strip()) for each in chosen)
    write_text(folder / "table.tex", HEADER + text)


def in_parts(table: tables.TextTable, most: int, fixed: int = 1) -> Iterator[tables.TextTable]:
    """Split a table into tables with its first `fixed` columns and at most `most` of the others."""
    for start in range(fixed, len(table.columns), most):
        head, *rows = (
            [*row[:fixed], *row[start : start + most]] for row in (table.columns, *table.rows)
        )
        yield table._replace(columns=head, rows=rows)


def escaped(text: str) -> str:
    """Return LaTeX that prints a text as it reads.

    A letter that pdflatex lacks becomes its code point.
    """
    letters = map(_letter, unicodedata.normalize("NFC", text))
    return "".join(letters) if "--" not in text else "{}".join(letters)


def _letter(char: str) -> str:
    if char in ESCAPES:
        return ESCAPES[char]
    parts = unicodedata.normalize("NFD", char)
    known = parts[0].isascii() and set(parts[1:]) <= ACCENTS and ord(char) < 0x180
    if char.isprintable() and (known or char in "ßæÆøØłŁ"):
        return char
    return f"{{[U+{ord(char):04X}]}}"


def table_source(table: tables.TextTable, method: str) -> str:
    """Return a table as a LaTeX `table*`, with `method` in its caption."""
    head, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in (table.columns, *table.rows))
    lines = [
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{escaped(f'{table.title}. {method}')}}}",
        r"\sbox0{%",
        rf"\begin{{tabular}}{{l{'r' * (len(table.columns) - 1)}}}",
        r"\toprule",
        head,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}}",
        SHRINK_TO_FIT,
        r"\usebox0",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
