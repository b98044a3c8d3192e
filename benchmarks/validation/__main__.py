"""Writes the tables of results.md: `python -m benchmarks.validation [SECTION ...]`."""

import argparse
import importlib

from benchmarks.validation import PAGE, SECTIONS
from benchmarks.validation.table import written


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}; default: all")
    sections = parser.parse_args().sections or SECTIONS
    for name in sections:
        if name not in SECTIONS:
            parser.error(f"There is no section {name!r}. Choose from {', '.join(SECTIONS)}.")
    for name in sections:
        section = importlib.import_module(f"benchmarks.validation.{name}")
        studies = section.studies()
        page = written(PAGE.read_text(encoding="utf-8"), name, section.TITLE, studies)
        PAGE.write_text(page, encoding="utf-8")
        print(f"{name}: {sum(len(study.rows) for study in studies)} figures written to {PAGE}")


if __name__ == "__main__":
    main()
