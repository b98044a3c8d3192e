"""The example scenarios and incidents that ship with the package."""

from pathlib import Path

from twin.errors import InputError, suggest

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the folder inside the package; a checkout has it at the top.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def example_names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.yaml"))


def find_scenario(name: str, folder: Path = Path()) -> Path:
    """The file of that name in `folder`, or else the shipped example."""
    file = folder / name.replace("\\", "/")
    try:
        if file.is_file():
            return file
    except OSError as error:
        raise InputError(f'"{name[:200]}" cannot be opened ({error.strerror}). Check the path.') from None
    if (stem := name.removesuffix(".yaml")) in example_names():
        return FOLDER / f"{stem}.yaml"
    hint = "Check the path." if "/" in name else suggest(name, example_names())
    raise InputError(f'"{name}" is neither a file nor a shipped example. {hint}')
