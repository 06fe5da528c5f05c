"""Run the tutorials at full size, and renew the output that they quote and their pictures.

    python -m docs.tools.refresh [NAME ...]

A NAME is a tutorial's file name without `.md`, or `readme` for the README's picture. By default all are
renewed. This needs Chromium or Chrome, and downloads the databases that the tutorials use. Afterwards, check
that the prose of each page still agrees with its output.
"""

import argparse
import tempfile
from pathlib import Path

from docs.tools.pictures import report_sections, save_screenshot
from docs.tools.tutorials import PAGES, ROOT, fenced_blocks, full_version, run_blocks

README_COMMANDS = """
```python
import numpy as np
from afnet.datasets.simulator import simulate

np.save("simulated AF.npy", simulate("A", seconds=20, fs=300, seed=1).signal)
```
```bash
afnet predict "simulated AF.npy" --fs 300 --unit mV --report report.html
```
"""

# For each page: the picture under docs/, the report that the page's commands write, and the headings of the
# sections to show. A run's "most confident mistakes" are excerpts of the database, and must not be shown.
PICTURES = {
    "readme": [("report.png", "report.html", "top|simulated AF")],
    "classify": [("tutorials/pictures/strip-report.png", "report.html", "strip")],
    "cross-validate": [
        ("tutorials/pictures/run-score.png", "runs/stack/report.html", "top|By class"),
        ("tutorials/pictures/run-probabilities.png", "runs/stack/report.html", "Probabilities|Spread"),
        ("tutorials/pictures/run-importance.png", "runs/stack/report.html", "Feature importance"),
    ],
    "own-classes": [("tutorials/pictures/own-classes.png", "runs/rhythms/report.html", "By class|Confusion")],
    "own-network": [("tutorials/pictures/own-network-curves.png", "runs/small_cnn/report.html", "Learning")],
    "sweep-and-export": [("tutorials/pictures/sweep-ranking.png", "sweeps/models/report.html", "cinc2017")],
}


def renew_quotes(page: Path, folder: Path) -> None:
    markdown = page.read_text("utf-8")
    for block, output in reversed(run_blocks(full_version(markdown), folder)):
        markdown = markdown[: block.span[0]] + output + markdown[block.span[1] :]
    page.write_text(markdown, "utf-8")


def renew_pictures(name: str, folder: Path) -> None:
    for picture, report, headings in PICTURES.get(name, []):
        html = report_sections((folder / report).read_text("utf-8"), headings)
        save_screenshot(html, ROOT / "docs" / picture)


def main() -> None:
    pages = {page.stem: page for page in PAGES}
    known = ["readme", *pages]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"There is no page {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
    for name in names:
        print(f"Running {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            if name == "readme":
                run_blocks(fenced_blocks(README_COMMANDS), Path(folder))
            else:
                renew_quotes(pages[name], Path(folder))
            renew_pictures(name, Path(folder))


if __name__ == "__main__":
    main()
