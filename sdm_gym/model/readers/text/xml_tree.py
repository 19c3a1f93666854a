"""XML as a tree that knows its lines. Entities are never expanded."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from sdm_gym.model.limits import MAX_ELEMENTS
from sdm_gym.model.readers.text.sizes import require_at_most
from sdm_gym.model.readers.text.source import Source


@dataclass(slots=True)
class Element:
    """An XML element with its line. Its tag is in lower case and without its namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    pieces: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, tag: str, outside: Collection[str] = ()) -> Iterator["Element"]:
        """Yield the elements with a tag at any depth, in the file's order.

        The content of elements whose tags are in `outside` is passed over.
        """
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            if element.tag not in outside:
                waiting += element.children[::-1]
            if element.tag == tag:
                yield element

    def text_of(self, tag: str) -> str | None:
        """Return the text of the first element with a tag at any depth, or None."""
        return next((element.text for element in self.all(tag)), None)


class _Builder:
    def __init__(self) -> None:
        self.parser = DefusedXMLParser(target=self)
        self._open = [Element("", {}, 0)]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.parser.parser.CurrentLineNumber
        element = Element(tag.rpartition("}")[2].lower(), attributes, line)
        self._open[-1].children.append(element)
        self._open.append(element)

    def data(self, text: str) -> None:
        self._open[-1].pieces.append(text)

    def end(self, tag: str) -> None:
        self._open.pop()

    def close(self) -> Element:
        return self._open[0].children[0]


def parse_xml(source: Source) -> Element:
    """Return a file's root element. Raise `InputError` if it is damaged or declares entities."""
    elements = source.text.count("<") - source.text.count("</")
    require_at_most(MAX_ELEMENTS, elements, "elements in the XML", source.location)
    parser = _Builder().parser
    text = source.text.lstrip()
    # A declaration must come first, so blank lines above it move below it.
    blank_lines = "\n" * source.text.count("\n", 0, len(source.text) - len(text))
    text = text.replace("?>", f"?>{blank_lines}", 1) if text[:2] == "<?" else source.text
    try:
        parser.feed(text)
        root: Element = parser.close()
    except DefusedXmlException:
        raise source.location.error(
            "the XML declares entities, which are never expanded", parser.parser.CurrentLineNumber
        ) from None
    except ParseError as error:
        raise source.location.error(
            f"the XML is damaged or cut off: {ErrorString(error.code)}", error.position[0]
        ) from None
    return root
