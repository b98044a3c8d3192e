"""Text files as people save them. Every reader of text goes through here."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from twin import limits
from twin.errors import InputError
from twin.parsing.notes import note
from twin.parsing.paths import suggest_path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No file says which code page it is in. Other scripts, read as Windows-1252, give long runs of
# accented letters or stray symbols, and Western European text does not.
_NOT_WESTERN = re.compile(r"[^\x00-\x7fÀ-ÏÑ-ÖØ-Üß-ïñ-öø-ü\xa0µ°º²§©®·«»€–—‘’“”„…•]|[À-ÿ]{4}")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}
_BLOCK = 1 << 20


def decode_text(data: bytes, name: str = "The text") -> str:
    """The text in `data`, with Unix line ends. `name` is what a note calls it."""
    encoding = _encoding(data[:_BLOCK])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", "replace")
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        mixed = not data.decode("utf-8", "ignore").isascii()
        if encoding != "utf-8" or mixed or _NOT_WESTERN.search(text) or not note(_code_page(name)):
            problem = (
                f"line {line} is not UTF-8 text, and its encoding cannot be told. Save the file as UTF-8."
            )
            raise InputError(problem) from None
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_head(path: Path) -> bytes:
    """The first bytes of a file, which tell its format. A pipe gives none, since it can be read only once."""
    with _opening(path):
        if path.is_fifo():
            return b""
        with path.open("rb") as file:
            return file.read(4096)


def opening_text(path: Path) -> str:
    """The first characters of a file that are not blank, as far as they are ASCII."""
    return read_head(path).replace(b"\0", b"").decode("ascii", "ignore").lstrip()


def check_bytes(path: Path, limit: int, fix: str = "Split or trim it.", size: int = 0) -> None:
    """Refuses a file of more than `limit` bytes. `size` is how many were read from it, if any."""
    with _opening(path):
        size = max(size, path.stat().st_size)
    if size > limit:
        raise InputError(f"is larger than the limit of {limit / 1e6:g} MB. {fix}", str(path))


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    check_bytes(path, limit)
    with _opening(path), path.open("rb") as file:
        data = file.read(limit + 1)
    check_bytes(path, limit, size=len(data))  # a pipe does not know its size
    return data


def read_text(path: Path, limit: int) -> str:
    """The text in a file of at most `limit` bytes."""
    return text_of(read_bytes(path, limit), path)


def text_of(data: bytes, path: Path) -> str:
    """The text in the bytes of a file."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("is a workbook or an archive, not text. Save or unpack it as text.", str(path))
    try:
        return decode_text(data, path.name)
    except InputError as error:
        raise error.at(str(path)) from None


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot be read ({reason}). {suggest_path(path)}", str(path)) from None


def stream_lines(file: IO[bytes], place: str) -> Iterator[str]:
    """The lines of a file too large to hold.

    It cannot be surveyed first, so bytes that are not UTF-8 are read as Windows-1252, with a note.
    """
    encoding = _encoding(file.read(4096))
    file.seek(0)

    def blocks() -> Iterator[io.StringIO]:
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        with io.TextIOWrapper(file, encoding, errors) as text:
            while block := text.read(_BLOCK):
                rest = text.readline(limits.LINE_CHARACTERS)
                if len(rest) == limits.LINE_CHARACTERS:
                    problem = f"has a line of over {len(rest):,} characters. Check that it is a table."
                    raise InputError(problem, place)
                block = (block + rest).lstrip("\ufeff")
                if not block.isascii() and re.search("[\udc80-\udcff]", block):
                    note(_code_page(Path(place).name))
                    block = block.translate(_STRAY_BYTES)
                yield io.StringIO(block)

    return chain.from_iterable(blocks())


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    # UTF-16 without a mark shows in the zero half of each digit, comma and line end.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _code_page(name: str) -> str:
    return f"{name} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
