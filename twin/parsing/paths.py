"""Paths as people mistype them."""

import os
from collections.abc import Collection
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

_MOST = 5_000  # names to compare in one folder


def suggest_path(
    path: str | os.PathLike[str], otherwise: str = "Check the path.", suffixes: Collection[str] = ()
) -> str:
    """A sentence that offers the file that a missing one was probably meant to be, or else `otherwise`.

    The slip may be in the file's name, its suffix or a folder. With `suffixes`, only such files are offered.
    """
    try:
        meant = None if os.path.lexists(path) else _nearest(Path(path), suffixes)
    except (OSError, ValueError):
        meant = None
    if meant is None or meant == Path(path):
        return otherwise
    shown = meant.name if meant.parent == Path(path).parent else str(meant)
    return f'Did you mean "{shown}"?'


def _nearest(path: Path, suffixes: Collection[str] = ()) -> Path | None:
    if path.exists():
        return path
    if len(path.name) > 255 or len(path.parts) > 100 or not (folder := _nearest(path.parent)):
        return None
    if (folder / path.name).exists():
        return folder / path.name
    with os.scandir(folder) as entries:
        found = sorted(Path(entry.name) for entry in islice(entries, _MOST))
    names = {f.name.lower(): f.name for f in found if not suffixes or f.suffix.lower() in suffixes}
    # Stems are compared, or a shared suffix would make any two short names alike.
    stems = get_close_matches(path.stem.lower(), {Path(name).stem for name in names}, cutoff=0.75)
    alike = [name for name in names if Path(name).stem in stems]
    best = get_close_matches(path.name.lower(), alike, n=1, cutoff=0)
    return folder / names[best[0]] if best else None
