"""The example scenarios and incidents that ship with the package."""

import filecmp
from pathlib import Path
from typing import Any

from twin import limits
from twin.errors import InputError, suggest
from twin.parsing.notes import note
from twin.parsing.paths import suggest_path
from twin.parsing.text import read_text
from twin.parsing.yamltext import parse_yaml

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the folder inside the package; a checkout has it at the top.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def example_names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.yaml"))


def describe_examples() -> dict[str, str]:
    return {name: _data(FOLDER / f"{name}.yaml").get("description", "") for name in example_names()}


def example_files(name: str) -> dict[Path, Path]:
    """The files of an example, and of all that it extends or names, by their paths in a copy."""
    from twin.scenario.document import file_paths  # which would slow the shell's completion of a name

    file = _example(name)
    if file is None:
        raise InputError(f'"{name[:200]}" is not a shipped example. {suggest(name, example_names())}')
    data, files = _data(file), [file]
    for _, named in file_paths(data):
        files += sorted((FOLDER / named).iterdir()) if (FOLDER / named).is_dir() else [FOLDER / named]
    inherited = example_files(data["extends"]) if "extends" in data else {}
    return {file.relative_to(FOLDER): file for file in files} | inherited


def find_scenario(name: str, folder: Path = Path()) -> Path:
    """The file of that name in `folder`, or else the shipped example."""
    file = folder / name.replace("\\", "/")
    try:
        if file.exists() and not file.is_dir():
            return file
    except OSError as error:
        raise InputError(f'"{name[:200]}" cannot be opened ({error.strerror}). Check the path.') from None
    if example := _example(name):
        copy = folder / example.name
        if copy.is_file() and not filecmp.cmp(copy, example, shallow=False):
            note(f'"{name}" is the shipped example. For your own file, write "{copy.name}".')
        return example
    hint = "Check the path." if "/" in name else suggest(name, example_names())
    hint = suggest_path(file, hint, (".yaml", ".yml", ".json", ".jsonl"))
    raise InputError(f'"{name[:200]}" is neither a file nor a shipped example. {hint}')


def _example(name: str) -> Path | None:
    stem = name.lower().removesuffix(".yaml")
    return FOLDER / f"{stem}.yaml" if stem in example_names() else None


def _data(file: Path) -> dict[str, Any]:
    return dict(parse_yaml(read_text(file, limits.SCENARIO_BYTES), str(file))[0])
