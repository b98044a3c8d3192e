import io
import json
import os

import pytest

from connectors import messages
from connectors.messages import read_messages, split_messages
from twin.errors import InputError

ITEMS = [{"n": n, "text": 'é列 }]{"\\', "list": [{"a": [1]}, {}], "at": "07:55"} for n in range(4)]
LINES = [json.dumps(item, ensure_ascii=False) for item in ITEMS]
LAYOUTS = {
    "lines": "\n".join(LINES),
    "blank lines and comments": "\n# note\n" + "\n \n".join(LINES) + "\n\n",
    "run together": "".join(LINES),
    "pretty": "\n".join(json.dumps(item, indent=4) for item in ITEMS),
    "pretty without indentation": "".join(json.dumps(item, indent=0) for item in ITEMS),
    "array": json.dumps(ITEMS),
    "pretty array": json.dumps(ITEMS, indent=2),
    "arrays": f"[{LINES[0]}]\n[]\n[{','.join(LINES[1:])}]\n",
    "files joined": "\n\ufeff".join(LINES),
}


class Trickle(io.BytesIO):
    def read1(self, size):
        return super().read1(1)


def split(data, stream=io.BytesIO):
    return list(split_messages(stream(data)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_encodings_and_line_ends(layout):
    lines = [message.line for message in split(LAYOUTS[layout].encode())]
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"):
        for end, stream in (("\n", io.BytesIO), ("\r\n", Trickle), ("\r", io.BytesIO)):
            found = split(LAYOUTS[layout].replace("\n", end).encode(encoding), stream)
            assert [json.loads(message.payload) for message in found] == ITEMS
            assert [message.line for message in found] == lines


@pytest.mark.parametrize("broken", [0, 1, 2, 3])
@pytest.mark.parametrize("opening", ["", "[\n"])
def test_a_line_cut_anywhere_costs_only_itself(broken, opening):
    first = 1 + bool(opening)
    for cut in range(1, len(LINES[broken].encode())):
        lines = [line.encode() for line in LINES]
        lines[broken] = lines[broken][:cut]
        found = split(opening.encode() + (b",\n" if opening else b"\n").join(lines))
        assert [message.line for message in found] == list(range(first, first + 4))
        assert all(found[n].payload == lines[n] for n in range(4) if n != broken)


@pytest.mark.parametrize("noise", [b"Warning: slow", b"[INFO] started", b'"', b"}", b"\xe9t\xe9", b"{{{{"])
def test_noise_costs_only_its_line(noise):
    line = LINES[0].encode()
    assert split(b"\n".join([noise, line, noise, line])) == [(noise, 1), (line, 2), (noise, 3), (line, 4)]


def test_a_broken_pretty_document_is_one_message():
    pretty = json.dumps(ITEMS[0], indent=2).encode()
    for broken in (pretty[:40].strip(), pretty.replace(b"},", b"}"), pretty.replace(b'"at"', b'"at')):
        assert [message.payload for message in split(broken + b"\n" + pretty)] == [broken, pretty]


def test_yaml_documents():
    text = b"# pods\n---\nkind: Pod\nitems:\n- a: {b: 1}\n---\nkind: Node\n"
    assert split(text, Trickle) == [(b"kind: Pod\nitems:\n- a: {b: 1}", 3), (b"kind: Node\n", 7)]


def test_a_message_comes_out_while_the_pipe_is_still_open():
    out, into = os.pipe()
    with open(out, "rb") as reader, open(into, "wb", buffering=0) as writer:
        found = split_messages(reader)
        for text in (json.dumps(ITEMS[0], indent=4), LINES[1] + "\n", LINES[2]):
            writer.write(text.encode())
            assert next(found).payload == text.strip().encode()


@pytest.mark.parametrize("form", [b'{"a": "%s"}', b'{"a": [\n  %s\n  ]\n}', b"%s", b"a: 1\nb: %s"])
def test_a_message_over_the_limit_is_cut_and_the_next_is_read(monkeypatch, form):
    monkeypatch.setattr(messages, "MESSAGE_BYTES", 1000)
    monkeypatch.setattr(messages, "_CHUNK", 64)
    large, small = split(form % (b"1" * 50_000) + b"\n{}\n")
    assert (len(large.payload), small) == (1001, (b"{}", form.count(b"\n") + 2))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.jsonl: cannot be read"):
        list(read_messages(tmp_path / "gone.jsonl"))
