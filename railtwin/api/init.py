"""`init`: a scenario to start from, copied from an example or written from a planner's files."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from railtwin.examples import example_files
from railtwin.reports.saving import File
from twin.errors import InputError
from twin.parsing.notes import collecting

_USUAL = "reference-line"


def init(
    name: str = _USUAL, folder: File = ".", *, files: File | Iterable[File] = (), crs: str | None = None
) -> list[Path]:
    """Copies a shipped example, or writes a scenario from your own files. Returns the files written.

    The scenario is the first. Nothing is overwritten: if a file is in the way, none is written.

    Args:
        name: The example or, with `files`, a name for the new scenario in place of "railway".
        folder: Where to put it.
        files: A GTFS feed, a map, a mast list and Kubernetes manifests, in any combination.
        crs: The grid of those that state none, such as "EPSG:27700".
    """
    if paths := [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files)):
        stem = "railway" if name == _USUAL else name.removesuffix(".yaml")
        return _from_files(paths, Path(folder) / f"{stem}.yaml", crs)
    if crs:
        raise InputError('is the grid of your own files. Name them with "--from".', "--crs")
    copies = {}
    for index, (relative, source) in enumerate(example_files(name).items()):
        target, content = Path(folder) / relative, source.read_bytes()
        if index == 0 or not (target.is_file() and target.read_bytes() == content):
            copies[target] = content
    return _write(copies)


def _from_files(paths: list[Path], scenario: Path, crs: str | None) -> list[Path]:
    from railtwin.scenarios import load
    from railtwin.starter import starter_files

    written = _write({file: text.encode() for file, text in starter_files(paths, scenario, crs).items()})
    try:
        with collecting():  # `check` shows these notes
            load(scenario)
    except InputError as error:
        for file in written:
            file.unlink()
        raise InputError(error.problem) from None  # its place was in the file that is now gone
    return written


def _write(contents: Mapping[Path, bytes]) -> list[Path]:
    for target in filter(os.path.lexists, contents):
        raise InputError('exists already. Move it, or choose another place with "--folder".', str(target))
    try:
        for target in contents:
            target.parent.mkdir(parents=True, exist_ok=True)
        for target, content in contents.items():
            with target.open("xb") as file:
                file.write(content)
    except OSError as error:
        problem = f"cannot be written ({error.strerror}). Choose another folder."
        raise InputError(problem, error.filename) from None
    return list(contents)
