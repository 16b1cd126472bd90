"""A feeder's files as one list of commands. OpenDSS reads each line; this only picks the lines and finds the files."""

import codecs
import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from islandwise.case.feeder import Command, Script
from islandwise.feeder.dss.opendss import SNAPSHOT, Engine, FeederError, OpenDssError, reason

# Every other command reports, draws, writes or runs something, and is left out.
_BUILDING = {
    *("new", "edit", "more", "m", "~", "select", "batchedit", "var", "clear", "clearall", "reset", "init"),
    *("enable", "disable", "open", "close", "remove", "reduce", "reconductor", "makeposseq", "allocateloads"),
    *("calcvoltagebases", "setkvbase", "setloadandgenkv", "buildy", "makebuslist", "reprocessbuses"),
}
_OUTPUT_OPTIONS = {
    *("editor", "tracecontrol", "demandinterval", "diverbose", "casename", "log", "recorder", "querylog"),
    *("overloadreport", "voltexceptionreport", "showexport", "showreports", "dssvisualizationtool"),
    *("registryupdate", "activeactor", "cpu", "parallel"),
}
_VALUE = r"""\s*=\s*(?:"([^"]+)"|'([^']+)'|\(([^)]+)\)|\[([^\]]+)\]|([^\s,)\]}"']+))"""
_DATA_FILE = re.compile(r"\b((?:pq)?csvfile|sngfile|dblfile|file)" + _VALUE, re.IGNORECASE)
_LIBRARY = re.compile(r"\b(?:userm\w*|shaftm\w*|dynadl\w*)\s*=", re.IGNORECASE)
_QUOTED_OR_REMARK = re.compile(r"""("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\])|(?:!|//).*""")
_FUSE = re.compile(r"""(?:\w+[\s,]+)?(?:object\s*=\s*)?["']?fuse\.""", re.IGNORECASE)
_FUSE_ACTION = re.compile(r"""\bact(?:i|io|ion)?\s*=\s*["'(\[]?([oc])\w*["')\]]?""", re.IGNORECASE)
_DEEPEST = 40


def read_script(dss: Engine, master: Path, coordinates: Path | None = None) -> Script:
    reader = _Reader(dss, master.parent)
    reader.read(master, 0)
    if coordinates:
        reader.place_buses("buscoords", coordinates, Command("", coordinates.name, 1))
    return Script(tuple(reader.commands), reader.data, tuple(reader.coordinates))


def digest_of(script: Script) -> str:
    """Data files are named by their content, so the commands say it all."""
    return hashlib.sha256("\n".join(command.text for command in script.commands).encode()).hexdigest()


def find_path(folder: Path, name: str) -> Path | None:
    """As Windows would: either slash, and any case."""
    path = folder
    try:
        for part in Path(name.replace("\\", "/")).parts:
            if not (path / part).exists():
                part = min(each.name for each in path.iterdir() if each.name.casefold() == part.casefold())
            path /= part
    except (OSError, ValueError):
        return None
    return path


def _lines(content: bytes) -> Iterator[tuple[int, str]]:
    try:
        text = content.decode("utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    in_comment = False
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line.strip(" \t\x1a\ufeff")
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line := _QUOTED_OR_REMARK.sub(r"\1", line).strip():
            yield number, line


def _spelled_out(word: str, known: list[str]) -> str | None:
    """OpenDSS takes any beginning of a word for the first that it fits."""
    word = word.lower()
    return word if word in known else next((each for each in known if each.startswith(word)), None)


class _Reader:
    def __init__(self, dss: Engine, folder: Path) -> None:
        self.commands: list[Command] = []
        self.coordinates: list[Command] = []
        self.data: dict[str, bytes] = {}
        self._parser, self._home, self._folder = dss.Parser, folder, folder
        words = dss.Executive
        self._verbs = [words.Command(index + 1).lower() for index in range(words.NumCommands())]
        self._options = [words.Option(index + 1).lower() for index in range(words.NumOptions())]
        self._variables: dict[str, str] = {}
        self._on_a_fuse = False

    def read(self, path: Path, depth: int) -> None:
        shown = str(path.relative_to(self._home)) if path.is_relative_to(self._home) else path.name
        self._folder = path.parent
        for number, text in _lines(_content(path, None)):
            command = Command(text, shown, number)
            try:
                self._take(command, depth)
            except OpenDssError as error:
                raise FeederError(f"OpenDSS says: {reason(error)}", command) from None

    def _take(self, command: Command, depth: int) -> None:
        self._parser.CmdString(command.text)
        name, word = self._parser.NextParam(), self._parser.StrValue()
        verb = "edit" if name else _spelled_out(word, self._verbs)  # Line.a.length=2 has no verb
        if verb is None:
            raise FeederError(f"'{word[:40]}' is not an OpenDSS command; mend the line or remove it", command)
        if verb in ("redirect", "compile"):
            self._include(command, depth, stay=verb == "compile")
        elif verb == "cd":
            self._move_to(self._file_name())
        elif verb in ("set", "solve", "solveall"):
            if options := " ".join(self._kept_options()):
                self.commands.append(command._replace(text=f"Set {options}"))
            if verb != "set":
                self.commands.append(command._replace(text=SNAPSHOT))
        elif verb in ("buscoords", "latlongcoords"):
            with suppress(FeederError):  # a drawing is not worth an error
                self.place_buses(verb, self._find(self._file_name(), command), command)
        elif verb == "setbusxy":
            self.coordinates.append(command)
        elif verb in _BUILDING:
            if verb == "var":
                self._variables |= {key.lower(): value for key, value in self._arguments()}
            if _LIBRARY.search(command.text):
                raise FeederError("a model from a DLL is not loaded; remove it", command)
            text = _DATA_FILE.sub(lambda match: self._copied(match, command), command.text)
            self.commands.append(command._replace(text=self._without_fuse_action(verb, text)))

    def _without_fuse_action(self, verb: str, text: str) -> str:
        """A fuse's `action` corrupts OpenDSS's memory. Its `state` means the same."""
        if verb not in ("more", "m", "~"):
            self._on_a_fuse = bool(_FUSE.match(text))
        return _FUSE_ACTION.sub(r"state=[\1 \1 \1]", text) if self._on_a_fuse else text

    def place_buses(self, verb: str, path: Path, command: Command) -> None:
        lines = (line for _, line in _lines(_content(path, command)))
        # A spreadsheet that parts its fields by semicolons writes decimal commas.
        content = "\n".join(
            line.replace(",", ".").replace(";", ",") if ";" in line else line for line in lines
        ).encode()
        self.coordinates.append(command._replace(text=f"{verb} {self._kept(content)}"))

    def _arguments(self) -> Iterator[tuple[str, str]]:
        while True:
            name, value = self._parser.NextParam(), self._parser.StrValue()
            if not value:
                return
            yield name, value

    def _file_name(self) -> str:
        return self._resolved(next(self._arguments(), ("", ""))[1])

    def _resolved(self, name: str) -> str:
        return self._variables.get(name.lower(), name)

    def _kept_options(self) -> Iterator[str]:
        position = -1
        for name, value in self._arguments():
            option = _spelled_out(name, self._options) if name else self._options[(position + 1) % len(self._options)]
            position = self._options.index(option) if option else position
            if option == "datapath":
                self._move_to(value)
            elif option not in _OUTPUT_OPTIONS:
                yield (
                    f"{option or name}={value}" if re.fullmatch(r"[\w.+@-]+", value) else f'{option or name}="{value}"'
                )

    def _move_to(self, name: str) -> None:
        """A folder that is not here is usually one on the author's machine, for results."""
        if (folder := find_path(self._folder, name)) and folder.is_dir():
            self._folder = folder

    def _include(self, command: Command, depth: int, *, stay: bool) -> None:
        if depth >= _DEEPEST:
            raise FeederError("the files redirect to each other without end; remove this line", command)
        folder = self._folder
        self.read(self._find(self._file_name(), command), depth + 1)
        if not stay:
            self._folder = folder

    def _find(self, name: str, command: Command) -> Path:
        for path in (find_path(self._folder, name), find_path(self._folder, f"{name}.dss")):
            if path and path.is_file():
                return path
        raise FeederError(f"there is no file '{name}'; give its path from the folder of {command.file}", command)

    def _copied(self, match: re.Match[str], command: Command) -> str:
        content = _content(self._find(self._resolved(next(filter(None, match.groups()[1:]))), command), command)
        if match[1].lower() not in ("sngfile", "dblfile"):
            content = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
        return f"{match[1]}={self._kept(content)}"

    def _kept(self, content: bytes) -> str:
        """The name under which OpenDSS will find it."""
        name = f"{hashlib.sha256(content).hexdigest()[:32]}.dat"
        self.data[name] = content
        return name


def _content(path: Path, command: Command | None) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise FeederError(f"{path.name} cannot be read ({error.strerror})", command) from None
