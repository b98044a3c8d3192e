"""Splits a file, or a stream that is still being written, into messages."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain, count, takewhile
from pathlib import Path
from typing import IO, NamedTuple

import orjson

from twin.errors import InputError
from twin.parsing.paths import suggest_path

MESSAGE_BYTES = 16_000_000
_CHUNK = 1 << 18
_DEPTH = 1024  # orjson reads no deeper

# A GTFS-Realtime feed opens with its header, whose first field is the version, such as "2.0".
PROTOBUF = re.compile(rb"\n[\x80-\xff]?[\x00-\x7f]\n[\x01-\x08]")
_BINARY = re.compile(rb"PK\x03\x04|\x1f\x8b|" + PROTOBUF.pattern)
_WIDE = (
    (re.compile(rb"\xff\xfe\0\0|[^\0]\0\0\0"), "utf-32-le"),
    (re.compile(rb"\0\0\xfe\xff|\0\0\0[^\0]"), "utf-32-be"),
    (re.compile(rb"\xff\xfe|[^\0]\0[^\0]\0"), "utf-16-le"),
    (re.compile(rb"\xfe\xff|\0[^\0]\0[^\0]"), "utf-16-be"),
)
_BETWEEN = re.compile(rb"(?:[\s,\0\x1a\x1e]|\xef\xbb\xbf|\xc2\xa0)*+")
_TO_BRACKET = re.compile(rb'(?:[^"{}\[\]]++|"(?:[^"\\\n]++|\\.)*+")*+')
_OPENS_ARRAY = re.compile(rb"\[\s*+(?:[{\]]|\Z)")
_WHOLE_LINES = re.compile(rb"(?:\{[^\n]{1,4096}+(?<=\})\n){0,64}")
_LINE_END = re.compile(rb"\n")
_ITEM_END = re.compile(rb"[\n{]")
_YAML_KEY = re.compile(rb"(?:- )?\w+:(?:\s|\Z)")
_YAML_END = re.compile(rb"\n(?:---|\.\.\.|[{\[])")
_NOTHING = re.compile(rb"#|%YAML|(?:---|\.\.\.)\s*(?:#|\Z)")


class FileMessage(NamedTuple):
    """One message, and the line of its file at which it starts."""

    payload: bytes
    line: int


def read_messages(path: str | Path) -> Iterator[FileMessage]:
    """The messages in a file."""
    try:
        with open(path, "rb") as file:
            yield from split_messages(file)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). {suggest_path(path)}", str(path)) from None


def split_messages(stream: IO[bytes]) -> Iterator[FileMessage]:
    """Each JSON object, item of a JSON array or YAML document, as soon as it has ended.

    Text comes out as UTF-8, and a binary stream is one message. What is broken comes out too, for the
    decoder to give the reason, and so does the start of a message that is over the limit.
    """
    read = getattr(stream, "read1", stream.read)  # read1 does not wait for a pipe to fill
    chunks = iter(lambda: read(_CHUNK), b"")
    head = b""
    while len(head) < 5 and (chunk := next(chunks, b"")):
        head += chunk
    if _BINARY.match(head):
        payload = bytearray(head)
        while len(payload) <= MESSAGE_BYTES and (chunk := next(chunks, b"")):
            payload += chunk
        yield FileMessage(bytes(payload[: MESSAGE_BYTES + 1]), 1)
    else:
        yield from _Splitter(_as_utf8(head, chunks)).messages()


def _as_utf8(head: bytes, rest: Iterator[bytes]) -> Iterator[bytes]:
    """Recodes a stream as UTF-8.

    With Unix line ends. Bytes that are not UTF-8 pass through, so that they cost only their message.
    """
    wide = next((name for mark, name in _WIDE if mark.match(head)), None)
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    after_return = False
    for raw in chain([head], rest):
        if chunk := decoder.decode(raw).encode() if decoder else raw:
            text = chunk.removeprefix(b"\n") if after_return else chunk
            after_return = chunk.endswith(b"\r")
            yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _is_json(text: bytes) -> bool:
    try:
        orjson.loads(text)
    except orjson.JSONDecodeError:
        return False
    return True


class _Splitter:
    """Splits a byte stream into messages. `buffer` starts at the first byte not yet handed out."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.chunks = chunks
        self.buffer = bytearray()
        self.line = 1
        self.indent = 0
        self.in_array = False

    def messages(self) -> Iterator[FileMessage]:
        while self._skip_between():
            first = self.buffer[:1]
            if first == b"{":
                yield from self._object()
            elif first == b"]" or (first == b"[" and self._opens_array()):
                self.in_array = first == b"["
                self._take(1)
            else:
                yield from self._other()

    @property
    def _next_message(self) -> re.Pattern[bytes]:
        """Where the next message starts, after one whose brackets cannot be followed."""
        return re.compile(rb"\n[ \t]{0,%d}[{\[]" % self.indent)

    def _fill(self) -> bool:
        chunk = next(self.chunks, None)
        self.buffer += chunk or b""
        return chunk is not None

    def _take(self, size: int) -> FileMessage:
        message = FileMessage(bytes(self.buffer[: min(size, MESSAGE_BYTES + 1)]), self.line)
        self.line += self.buffer.count(b"\n", 0, size)
        del self.buffer[:size]
        return message

    def _span(self, pattern: re.Pattern[bytes], start: int = 0) -> int:
        match = pattern.match(self.buffer, start)
        return match.end() if match else start

    def _skip_between(self) -> bool:
        """Skips what lies between messages, and returns whether anything is left."""
        while True:
            _, newline, last = self._take(self._span(_BETWEEN)).payload.rpartition(b"\n")
            spaces = last.count(b" ") + last.count(b"\t")
            self.indent = min(spaces if newline else self.indent + spaces, 100)
            if self.buffer not in (b"", b"\xef", b"\xef\xbb", b"\xc2"):
                return True
            if not self._fill():
                return bool(self.buffer)

    def _opens_array(self) -> bool:
        while self._span(_BETWEEN, 1) == len(self.buffer) < _CHUNK and self._fill():
            pass
        return bool(_OPENS_ARRAY.match(self.buffer))

    def _find(self, pattern: re.Pattern[bytes], start: int = 0) -> int:
        """Where `pattern` next matches; failing that, the end of the stream or of what a message may hold."""
        searched = start
        while not (match := pattern.search(self.buffer, searched)):
            searched = max(start, len(self.buffer) - 4)
            if len(self.buffer) > MESSAGE_BYTES or not self._fill():
                return len(self.buffer)
        return match.start()

    def _other(self) -> Iterator[FileMessage]:
        """A YAML document, a comment, or a line of something else."""
        end = self._find(_ITEM_END if self.in_array else _LINE_END)
        if _NOTHING.match(self.buffer, 0, end):
            self._take(end)
            return
        if not self.in_array and _YAML_KEY.match(self.buffer, 0, end):
            end = self._find(_YAML_END)
        yield self._take(end)
        if end > MESSAGE_BYTES:
            self._skip_to(_LINE_END)

    def _skip_to(self, pattern: re.Pattern[bytes]) -> None:
        while (end := self._find(pattern)) == len(self.buffer) > MESSAGE_BYTES:
            self._take(end - _CHUNK // 2)
        self._take(end)

    def _object(self) -> Iterator[FileMessage]:
        usual = bytes(self.buffer[: self._span(_WHOLE_LINES)]).split(b"\n")
        if lines := list(takewhile(_is_json, usual)):
            first = self._take(sum(map(len, lines)) + len(lines) - 1).line
            yield from map(FileMessage, lines, count(first))
            return
        end, closed = self._scan()
        message = self._take(end)
        if end > MESSAGE_BYTES:
            yield message
            if not closed:
                self._skip_to(self._next_message)
        elif closed and _is_json(message.payload):
            yield message
        else:
            yield from self._salvage(message)

    def _scan(self) -> tuple[int, bool]:
        """The end of the object that the buffer starts with, and whether it was closed or broken off."""
        buffer, at = self.buffer, 0
        opened = bytearray()
        while at <= MESSAGE_BYTES:
            at = self._span(_TO_BRACKET, at)
            if at == len(buffer):
                if not self._fill():
                    return at, False
            elif buffer[at] == ord('"'):
                if (end := buffer.find(b"\n", at)) >= 0:  # the string is never closed
                    at = end
                elif len(buffer) > MESSAGE_BYTES or not self._fill():
                    return len(buffer), False
            elif buffer[at] in b"{[":
                if opened and (start := self._starts_afresh(at, opened[-1])):
                    return start, False
                if len(opened) > _DEPTH:
                    return self._find(self._next_message, at), False
                opened.append(buffer[at])
                at += 1
            else:
                opened.pop()
                at += 1
                if not opened:
                    return at, True
        return at, False

    def _starts_afresh(self, at: int, inside: int) -> int:
        """The end of the line before the bracket at `at`, if it opens a line and cannot belong here."""
        start = at
        while self.buffer[start - 1] in b" \t":
            start -= 1
        if self.buffer[start - 1] != ord("\n") or at - start > self.indent:
            return 0
        before = start - 1
        while self.buffer[before] in b" \t\n":
            before -= 1
        return 0 if self.buffer[before] in (b"[," if inside == ord("[") else b":") else start - 1

    def _salvage(self, broken: FileMessage) -> Iterator[FileMessage]:
        """Recovers the whole lines that a line cut off at `[` or `:` has taken in after it."""
        text, line = broken
        start = 0
        for match in re.finditer(rb"(?m)^[ \t]{0,%d}(\{.*\}),?[ \t]*$\n?" % self.indent, text):
            if _is_json(match[1]):
                if rest := text[start : match.start()].strip():
                    yield FileMessage(rest, line)
                line += text.count(b"\n", start, match.start())
                yield FileMessage(match[1], line)
                start, line = match.end(), line + 1
        if rest := text[start:].strip():
            yield FileMessage(rest, line)
