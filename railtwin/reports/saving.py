"""Writing a file so that a failure loses nothing."""

import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

from twin.errors import InputError

if TYPE_CHECKING:
    from twin.scenario import Scenario

File = str | os.PathLike[str]


def check_target(file: File, scenario: "Scenario | None" = None) -> None:
    """Refuses a file that cannot be written, or that the scenario was read from."""
    path = Path(file)
    if os.path.isdir(path):
        raise InputError("is a folder. Name a file in it.", str(file))
    if not os.path.isdir(path.parent):
        raise InputError(f'there is no folder "{path.parent}". Make it, or choose another.', str(file))
    if scenario and os.path.isfile(path):
        from twin.scenario.document import file_paths

        sources = {origin.rpartition(":")[0] for origin in scenario.document.origins.values()}
        sources.update(name for _, name in file_paths(scenario.document.data))
        if any(os.path.isfile(source) and path.samefile(source) for source in sources):
            raise InputError("the scenario is read from this file. Choose another name.", str(file))


def save(file: File, text: str | bytes, scenario: "Scenario | None" = None) -> None:
    """Replaces `file` whole, or leaves it as it was."""
    check_target(file, scenario)
    data = text if isinstance(text, bytes) else text.encode(errors="replace")
    try:
        if os.path.exists(file) and not os.path.isfile(file):  # a pipe or a device
            Path(file).write_bytes(data)
            return
        path = Path(file).resolve()
        draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}). Choose another place.", str(file)) from None
