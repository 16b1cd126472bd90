"""XML as a tree with line numbers and without namespaces. Entities are refused, so nothing expands or is fetched."""

from dataclasses import dataclass, field
from pathlib import Path
from sys import intern
from xml.parsers import expat

from islandwise.case.errors import InputError

MAX_ELEMENTS = 3_000_000
MAX_DEPTH = 50


@dataclass(slots=True, eq=False)
class Node:
    tag: str
    line: int
    position: int  # in the order of the file
    attributes: dict[str, str]
    children: list["Node"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> list["Node"]:
        """The outermost elements of this name, at any depth."""
        return [node for child in self.children for node in ([child] if child.tag == tag else child.all(tag))]

    def text_of(self, tag: str) -> str:
        return next((node.text for node in self.all(tag)), "")


def parse_xml(path: Path, text: str) -> Node:
    """A node above the document's root."""
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise InputError.at(path, f"more than the limit of {MAX_ELEMENTS:,} XML elements; download a shorter period")
    body = text.lstrip()  # the declaration must come first
    lines_before = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    open_nodes = [Node("", 1, 0, {})]
    pieces: list[str] = []

    def refusal(message: str) -> InputError:
        return InputError.at(path, message, line=parser.CurrentLineNumber + lines_before)

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(open_nodes) > MAX_DEPTH:
            raise refusal(f"nested more than {MAX_DEPTH} levels deep; download the file again")
        node = Node(
            intern(name.rpartition(":")[2]),
            parser.CurrentLineNumber + lines_before,
            parser.CurrentByteIndex,
            attributes,
        )
        open_nodes[-1].children.append(node)
        open_nodes.append(node)
        pieces.clear()

    def end(_: str) -> None:
        open_nodes.pop().text = "".join(pieces).strip()
        pieces.clear()

    def doctype(*_: object) -> None:
        raise refusal("a DOCTYPE may declare entities, which are not read; remove it, or save the data as CSV")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, doctype
    try:
        parser.Parse(body.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise refusal(f"not valid XML ({expat.ErrorString(error.code)}); download the file again") from None
    return open_nodes[0]
