"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave cannot be used. Commands print it and exit with status 2.

    `problem` states the cause and then the fix. `place` is a file and line, a flag or a key.
    """

    def __init__(self, problem: str, place: str | None = None) -> None:
        super().__init__(problem, place)
        self.problem = problem
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.problem}" if self.place else self.problem

    def at(self, place: str) -> "InputError":
        """The same error, seen from an enclosing place."""
        return InputError(self.problem, f"{place}: {self.place}" if self.place else place)


class ScenarioError(InputError):
    """A fault at a path of the scenario. `Document.locating` adds the file and line."""

    def __init__(self, problem: str, path: tuple[str | int, ...]) -> None:
        super().__init__(problem, ".".join(map(str, path)))
        self.args = (problem, path)
        self.path = path


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists a few."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[close[0]]}"?'
    if not choices:
        return "There are none; add it first."
    return f"Use one of: {', '.join(choices[:12])}{', ...' if len(choices) > 12 else '.'}"


def missing_extra(feature: str, extra: str) -> InputError:
    """The error for a feature whose optional packages are not installed."""
    from importlib.metadata import requires

    listed = (line.partition(";") for line in requires("railtwin") or ())
    packages = " ".join(
        f'"{name.strip()}"' for name, _, marker in listed if marker.strip("\"'").endswith(extra)
    )
    return InputError(f"{feature} needs the extra railtwin[{extra}]. Run: pip install {packages}")
