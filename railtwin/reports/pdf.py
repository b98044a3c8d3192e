"""A page as a PDF, printed by a Chromium on PATH."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from railtwin.reports.saving import File
from twin.errors import InputError

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome", "msedge")
_PATIENCE = 120.0  # seconds
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-pdf-header-footer",
    "--window-size=1280,900",
)
_INSTEAD = "name the file .html, and print that from a browser."


def is_pdf(file: File) -> bool:
    return Path(file).suffix.lower() == ".pdf"


def find_browser(file: File) -> str:
    """The program that prints. Without one, the file is refused."""
    if program := next(filter(None, map(shutil.which, _PROGRAMS)), None):
        return program
    raise InputError(f"a PDF needs chromium or google-chrome on PATH. Install one, or {_INSTEAD}", str(file))


def print_pdf(page: str, file: File) -> bytes:
    """The print of a page, which is to be saved as `file`."""
    program = find_browser(file)
    try:
        # A browser from a snap has a /tmp of its own, so the work is done beside the file.
        with tempfile.TemporaryDirectory(
            prefix="railtwin-", dir=Path(file).resolve().parent, ignore_cleanup_errors=True
        ) as folder:
            return _print(program, page, Path(folder))
    except subprocess.TimeoutExpired:
        reason = f"it took over {_PATIENCE:.0f} s"
    except OSError as error:
        reason = error.strerror or str(error)
    raise InputError(f"{program} could not print it ({reason}). Try again, or {_INSTEAD}", str(file))


def _print(program: str, page: str, folder: Path) -> bytes:
    source, target = folder / "report.html", folder / "report.pdf"
    source.write_bytes(page.encode(errors="replace"))
    command = [program, *_FLAGS, f"--user-data-dir={folder / 'profile'}", f"--print-to-pdf={target}"]

    def run(*flags: str) -> str:
        done = subprocess.run(
            [*command, *flags, source.as_uri()],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE,
            check=False,
        )
        return done.stderr.decode(errors="replace").strip() or f"it ended with status {done.returncode}"

    said = run()
    # Root, and most containers, have no sandbox to give. The page is our own, and can load nothing.
    if not target.exists() and "sandbox" in said.lower():
        said = run("--no-sandbox")
    if not target.exists() or not (data := target.read_bytes()).startswith(b"%PDF"):
        raise OSError(said.splitlines()[-1][-200:])
    return data
