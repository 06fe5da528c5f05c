"""Screenshots of sections of afnet's reports, taken with Chromium or Chrome."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
WIDTH, HEIGHT, MARGIN = 1080, 3000, 16
COLOURS = 256
SECTION_START = re.compile(r"((?:<section\b[^>]*>\s*)?<h2\b.*?</h2>)", re.DOTALL)


def report_sections(html: str, headings: str) -> str:
    """The report with only the sections whose heading matches the pattern `headings`.

    The part above the first section counts as a section with the heading "top".
    """
    head, _, rest = html.partition("<main>")
    top, *parts = SECTION_START.split(rest.partition("</main>")[0])
    starts, bodies = parts[::2], parts[1::2]
    sections = [start + body for start, body in zip(starts, bodies, strict=True)]
    titles = ["top", *(re.sub(r"<[^>]*>", " ", start) for start in starts)]
    pairs = zip(titles, [top, *sections], strict=True)
    chosen = [section for title, section in pairs if re.match(headings, title.strip())]
    if len(chosen) != len(headings.split("|")):
        raise SystemExit(f"{headings!r} matches {len(chosen)} of the report's headings: {titles}")
    return f"{head}<main>{''.join(chosen)}</main></body></html>"


def save_screenshot(html: str, output: Path) -> None:
    """Write the page as a PNG file with a small palette, cropped to the rows that are not blank."""
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        raise SystemExit(f"No browser was found. Install one of {', '.join(BROWSERS)}.")
    with tempfile.TemporaryDirectory() as folder:
        page, screenshot = Path(folder, "page.html"), Path(folder, "page.png")
        page.write_text(html, "utf-8")
        flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-background-networking"]
        flags += ["--disable-lcd-text", f"--user-data-dir={folder}", f"--window-size={WIDTH},{HEIGHT}"]
        command = [browser, *flags, f"--screenshot={screenshot}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
        picture = Image.open(screenshot).convert("RGB")
    rows = np.flatnonzero((np.asarray(picture) < 250).any((1, 2)))
    picture = picture.crop((0, max(rows[0] - MARGIN, 0), WIDTH, min(rows[-1] + MARGIN, picture.height)))
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        output, optimize=True
    )
