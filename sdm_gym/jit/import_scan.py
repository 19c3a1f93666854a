"""Finding the imports of a source file.

Every start-up scans the files of all kernels that it loads, and a pattern does so in a fraction of
the time that parsing would take.
"""

import re

# Comments and strings are matched so as to skip them. An import begins a line, or follows ; or :.
_STATEMENT = re.compile(
    r"""
      \#[^\n]*+
    | \"\"\" (?: [^"\\]++ | \\. | "(?!"") )*+ \"\"\"
    | ''' (?: [^'\\]++ | \\. | '(?!'') )*+ '''
    | " (?: [^"\\\n]++ | \\. )*+ "
    | ' (?: [^'\\\n]++ | \\. )*+ '
    | \n [ \t\f]*+ STATEMENT
    | ; [ \t]*+ STATEMENT
    | : [ \t]*+ STATEMENT
    """.replace(
        "STATEMENT",
        r"""(
            (?: from\b (?: [\w. \t] | \\\n )+? )? \bimport\b [ \t]*+
            (?: \( (?: [^)\#]++ | \#[^\n]*+ )*+ \) | (?: [^\n\#;\\]++ | \\\n )*+ )
        )""",
    ),
    re.VERBOSE | re.DOTALL,
)
_IMPORT = re.compile(r"\bimport\b")
_NO_PART_OF_A_NAME = re.compile(r"#.*|\bas[\s\\]+\w+|[\s\\()]+")


def imported_names(source: bytes) -> list[str]:
    """Return the dotted name of all that a source file imports, in functions as well.

    `from a import b` gives both `a` and `a.b`. A relative name keeps its leading dots.
    """
    text = source.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    names = []
    for statement in filter(None, map("".join, _STATEMENT.findall(f"\n{text}"))):
        origin, listed = _IMPORT.split(statement.removeprefix("from"), maxsplit=1)
        if origin := _NO_PART_OF_A_NAME.sub("", origin):
            names.append(origin)
        stem = f"{origin}." if origin and not origin.endswith(".") else origin
        names += [stem + name for name in _NO_PART_OF_A_NAME.sub("", listed).split(",") if name]
    return names
