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
"""Those that pdflatex knows with no further package."""
LOADS_IN_A_TABLE = 4
HEADER = (
    "% Needs \\usepackage{booktabs}.\n"
    "% With \\usepackage{graphicx}, a table that is wider than the page shrinks to fit.\n"
)
SHRINK_TO_FIT = (
    r"\ifdim\wd0>\linewidth\ifdefined\resizebox"
    r"\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"
)
"""Each table has it in full, and no macro, so that it can be copied out of the file alone."""


def write_latex(results: Results) -> None:
    chosen = [tables.at_load(results, tables.middle_load(results))]
    if tables.has_link_failures(results):
        chosen.append(tables.link_failures(results, tables.middle_load(results)))
    if len(results.loads) > 1:
        chosen += in_parts(tables.over_loads(results, "blocking"), LOADS_IN_A_TABLE)
    write_tables(results.folder, chosen, " ".join([tables.method(results), *tables.notes(results)]))


def write_tables(folder: Path, chosen: Iterable[tables.Table], method: str) -> None:
    text = "\n".join(table_source(each, f"{method} {each.note}".strip()) for each in chosen)
    write_text(folder / "table.tex", HEADER + text)


def in_parts(table: tables.Table, most: int, fixed: int = 1) -> Iterator[tables.Table]:
    """Tables that each have the first `fixed` columns, and at `most` so many of the others."""
    for start in range(fixed, len(table.columns), most):
        head, *rows = (
            [*row[:fixed], *row[start : start + most]] for row in (table.columns, *table.rows)
        )
        yield table._replace(columns=head, rows=rows)


def escaped(text: str) -> str:
    """Text that prints as it reads. A letter that pdflatex lacks becomes its code point."""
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


def table_source(table: tables.Table, method: str) -> str:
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
