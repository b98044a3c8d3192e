"""What a reader needs in order to repeat a result."""

import re
import shlex
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from railtwin.reports.blocks import Reportable
from twin.design.space import write_value
from twin.parsing.yamltext import dump_yaml
from twin.scenario.document import file_paths

SCENARIO_FILE = "scenario.yaml"


def describe_inputs(result: Reportable) -> dict[str, Any]:
    """The command, a table of facts, and the scenario with every change and `extends` merged in."""
    options, scenario = dict(result._inputs), result._scenario
    command = options.pop("command", None)
    given = options.pop("argument", None) or []
    arguments = list(given) if isinstance(given, list | tuple) else [str(given)]
    if scenario and not arguments and options.get("db") is None:  # a record holds its own scenario
        arguments = [SCENARIO_FILE]
    words = ["railtwin", command, *arguments, *_flags(options)]
    facts = {"Version": f"railtwin {version('railtwin')}", "Method": getattr(result, "method", None)}
    facts["Seed"] = options.get("seed")
    text = None
    if scenario:
        data = scenario.to_data()["scenario"]
        text = dump_yaml(data)
        facts["Scenario fingerprint"] = scenario.fingerprint
        facts["Files beside the scenario"] = ", ".join(name for _, name in file_paths(data)) or None
    return {
        "command": list(map(shlex.quote, words)) if command else None,
        "facts": {name: value for name, value in facts.items() if value is not None},
        "scenario": text,
        "scenario_file": SCENARIO_FILE,
        "recorded": options.get("db") is not None,
    }


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for name, given in options.items():
        flag = "--" + name.rstrip("_").replace("_", "-")
        if isinstance(given, Mapping):
            given = [f"{path}={write_value(value)}" for path, value in given.items()]
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is True:
                yield flag
            elif value is not None and value is not False:
                yield from (flag, _without_password(str(value)) if flag == "--db" else str(value))


def _without_password(url: str) -> str:
    """An option's value with any password removed, since a report is passed around."""
    url = re.sub(r"(password=)[^&]*", r"\1***", url, flags=re.IGNORECASE)
    return re.sub(r"(://[^:/]*:).*@", r"\1***@", url)
