"""Writes a scenario to a file of its own, from where the files that it names can still be found."""

import os
from pathlib import Path
from typing import Any

from railtwin.reports.saving import File, save
from twin.parsing.yamltext import dump_yaml
from twin.scenario import Scenario
from twin.scenario.document import file_paths
from twin.scenario.overrides import assign


def save_scenario(data: dict[str, Any], file: File, heading: str, source: Scenario) -> None:
    """Saves a changed copy of the document of `source`, but never over a file that `source` was read from."""
    for keys, name in list(file_paths(data)):
        data, _ = assign(data, keys, path_in_scenario(Path(name), Path(file)))
    save(file, heading + dump_yaml(data), source)


def path_in_scenario(path: Path, scenario: Path) -> str:
    """A file as `scenario` names it: relative if they are near enough to be moved together, else in full."""
    path, folder = path.parent.resolve() / path.name, scenario.resolve().parent
    project = folder.parent if len(folder.parts) > 2 else folder
    text = Path(os.path.relpath(path, folder) if path.is_relative_to(project) else path).as_posix()
    return f"./{text}" if text.startswith("~") else text
