"""Opens the zip that holds a feed, or says why it cannot be opened."""

import io
import lzma
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from twin import limits
from twin.errors import InputError
from twin.parsing.notes import listed
from twin.parsing.paths import suggest_path

# RuntimeError is what zipfile raises for a password, and for a method of compression that it lacks.
UNREADABLE = (OSError, EOFError, RuntimeError, UnicodeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_UNPACK = "Unpack it, and give the folder."
_UNPACK_ZIP = "Unpack the zip, and give the folder."
_OTHER_KINDS = {
    b"7z\xbc\xaf": f"is a 7-Zip archive, not a zip. {_UNPACK}",
    b"Rar!": f"is a RAR archive, not a zip. {_UNPACK}",
    b"\x1f\x8b": f"is a gzip file, not a zip. {_UNPACK}",
    b"BZh": f"is a bzip2 file, not a zip. {_UNPACK}",
    b"\xfd7zXZ": f"is an xz file, not a zip. {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"is a Zstandard file, not a zip. {_UNPACK}",
    b"PK": "is a zip that is damaged or cut short. Fetch it again.",
    b"<": "is a web page or XML, not a zip. The download may have asked for a login; fetch it again.",
    b"{": "is JSON, not a zip. The download may have asked for a key; fetch it again.",
    b"version https://git-lfs": 'is only a Git LFS pointer to the zip. Run "git lfs pull".',
}


def open_zip(path: Path) -> zipfile.ZipFile:
    """The zip at this path or, if it holds no feed but just one other zip, that one."""
    try:
        outer = zipfile.ZipFile(path)
    except OSError as error:
        fix = suggest_path(path, "Give the path of a GTFS zip or folder.")
        problem = f"cannot be read ({error.strerror or error}). {fix}"
        raise InputError(problem, str(path)) from None
    except (*UNREADABLE, ValueError):
        raise InputError(_what_it_is(path), str(path)) from None
    names = [name for name in outer.namelist() if not PurePosixPath(name).name.startswith("._")]
    inner = [name for name in names if name.lower().endswith(".zip")]
    if not inner or any("stop_times." in name.lower() for name in names):
        return outer
    with outer:
        if len(inner) > 1 or outer.getinfo(inner[0]).file_size > limits.MAP_BYTES:
            raise InputError(f"holds zips, not tables: {listed(inner)}. Unpack it, and name one.", str(path))
        try:
            return zipfile.ZipFile(io.BytesIO(outer.read(inner[0])))
        except (*UNREADABLE, ValueError) as error:
            raise InputError(why_unreadable(error), str(path / inner[0])) from None


def why_unreadable(error: Exception) -> str:
    """The cause and the cure, for a table or a zip that could not be read."""
    if isinstance(error, NotImplementedError):
        return f"is compressed by a method that cannot be read, such as Deflate64. {_UNPACK_ZIP}"
    if isinstance(error, RuntimeError) and "encrypted" in str(error):
        return f"needs a password. {_UNPACK_ZIP}"
    return f"cannot be read ({error}). Fetch or unpack the feed again."


def _what_it_is(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(512)
    if not head:
        return "is empty. Fetch it again."
    if head[257:262] == b"ustar":
        return f"is a tar archive, not a zip. {_UNPACK}"
    start = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    kinds = (problem for mark, problem in _OTHER_KINDS.items() if start.startswith(mark))
    return next(kinds, "is not a zip. Give the feed's zip, or the folder that holds its tables.")
