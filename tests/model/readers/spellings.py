"""The ways in which people and programs save one comma-separated table."""

import re
import unicodedata

import pytest


def _each_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


def _european(text):
    return text.replace(",", ";").replace(".", ",")


SPELLINGS = {
    "plain": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Excel's Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "decimal commas": _european,
    "separator line": lambda text: "sep=;\n" + _european(text),
    "header in capitals": lambda text: re.sub(".*", lambda line: line[0].upper(), text, count=1),
    "stray spaces": lambda text: text.replace(",", " , "),
    "quotes": _each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "quotes and spaces": _each_line(lambda line: " , ".join(f'"{c}"' for c in line.split(","))),
    "empty rows": _each_line(lambda line: f"{line}\n\n,,\n  "),
    "empty columns": _each_line(lambda line: f",{line},"),
    "title": lambda text: "Planning, as of March\n\n" + text,
    "comments": _each_line(lambda line: f'# a "remark, with, commas, in it\n{line}'),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
}

every_spelling = pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS.keys())
