"""Published results beside railtwin's.

Each section is a module with a `TITLE` and a function `studies()`, and has a pair of markers in the page.
"""

from pathlib import Path

PAGE = Path(__file__).with_name("results.md")
SECTIONS = ("choices", "exact", "simulation", "traffic")
