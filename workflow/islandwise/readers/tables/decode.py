"""A file's bytes as text: byte-order marks, UTF-16 and legacy code pages."""

import codecs
import io
import re
import stat
from itertools import islice
from pathlib import Path

from islandwise.case.errors import InputError, suggestion

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE_BYTES = 65536
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "cp1253", "cp1254", "cp850", "mac_roman")


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None) -> str:
    """The text of a file, with no byte-order mark and with every line ended by a line feed."""
    return decode(read_bytes(path, max_bytes=max_bytes), path, encoding)[0]


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError.at(path, "this is a folder; name a file")
        if status.st_size <= max_bytes:
            with path.open("rb") as stream:
                # A pipe has no size, so the read is bounded too.
                data = stream.read() if stat.S_ISREG(status.st_mode) else stream.read(max_bytes + 1)
            if len(data) <= max_bytes:
                return data
    except FileNotFoundError:
        raise InputError.at(path, f"no such file; {_nearest_file(path)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError.at(path, f"cannot be read ({reason}); check the path and its permissions") from None
    raise InputError.at(path, f"larger than the limit of {max_bytes / 1e6:.3g} MB; save only the part that is needed")


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the encoding that it was read in. A byte-order mark overrides `encoding`."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    name = marked or encoding or _unmarked_utf16(data) or _byte_encoding(data)
    try:
        text = data.decode(name)
    except LookupError:
        raise InputError.at(path, f"'{name}' is not an encoding; give one such as utf-8 or cp1252") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        raise InputError.at(
            path, f"this is not {name} text; save the file as UTF-8", line=data.count(b"\n", 0, start) + 1
        ) from None
    text = text.rstrip("\x00\x1a")  # padding by loggers, and the end-of-file mark of DOS
    if _CONTROL.search(text):
        raise InputError.at(path, "this is not a text file; save it as plain text in UTF-8")
    # Joined files carry marks in the middle as well.
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), name


def _unmarked_utf16(data: bytes) -> str | None:
    sample = data[:_SAMPLE_BYTES].rstrip(b"\x00")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _byte_encoding(data: bytes) -> str:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Western Windows, unless the text makes no sense in it. Digits are the same in every candidate."""
    sample = b"\n".join(islice((line for line in io.BytesIO(data) if not line.isascii()), 2000))[:_SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", "replace")
    if 2 * as_utf8.count("\ufffd") < sum(not letter.isascii() for letter in as_utf8):
        return "utf-8"  # with a stray byte, whose line the error then names
    # Detectors misjudge a few accents in a table of numbers, so they get only what is clearly not Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\x82-\x89\x9f][a-z]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["cp1252", *_OTHER_CODE_PAGES]).best()
    return best.encoding if best else "latin-1"


def _nearest_file(path: Path) -> str:
    try:
        hint = suggestion(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        hint = ""
    return hint if hint.endswith("?") else "check the path"
