"""Make the README's picture of a report, from a simulated AF strip: `python docs/make_picture.py`.

Needs Chromium or Chrome.
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from afnet.cli.printing.console import show_log, user_errors
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.io.recording import Recording
from afnet.output.atomic import atomic_path
from afnet.reports.strips import StripReport
from afnet.strips.from_files import StripResult
from afnet.strips.model import load_model

FS, SECONDS, SEED = 300.0, 20, 1
WIDTH, HEIGHT, MARGIN = 1080, 2000, 20
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
ONLY_THE_STRIP = "<style>.strip ~ *, footer { display: none }</style>"


def write_report(model: Path | None, page: Path) -> None:
    classifier = load_model(model, device="cpu")
    strip = Recording("simulated AF", FS, simulate("A", seconds=SECONDS, fs=FS, seed=SEED).signal)
    report = StripReport(classifier)
    print(report.add(StripResult(strip.name, "", strip, classifier.probabilities([strip.signal], FS)[0])))
    report.write(page)
    page.write_text(page.read_text("utf-8").replace("</head>", ONLY_THE_STRIP + "</head>"), "utf-8")


def photograph(page: Path) -> Image.Image:
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        raise AfnetError(f"No browser was found. Install one of {', '.join(BROWSERS)}.")
    shot = page.with_suffix(".png")
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-background-networking"]
    flags += [f"--user-data-dir={page.parent}", f"--window-size={WIDTH},{HEIGHT}", f"--screenshot={shot}"]
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
    picture = Image.open(shot).convert("RGB")
    last_inked_row = np.flatnonzero((np.asarray(picture) < 250).any((1, 2)))[-1]
    return picture.crop((0, 0, WIDTH, min(last_inked_row + MARGIN, picture.height)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="default: the shipped model")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("report.png"))
    arguments = parser.parse_args()
    show_log()
    with user_errors(), tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        write_report(arguments.model, page)
        picture = photograph(page)
        with atomic_path(arguments.output) as scratch:
            picture.save(scratch, "PNG", optimize=True)


if __name__ == "__main__":
    main()
