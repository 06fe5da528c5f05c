"""Run the code of a tutorial as it stands in the page. The tests and `docs.tools.refresh` both use this.

A page's fenced blocks run in order, in one folder, each in a process of its own:

- A block whose first line is a comment with a file name, such as `# my_parts.py`, is saved as that file.
- Any other `bash` or `python` block is run, and must succeed.
- A `text` block quotes the standard output of the block before it.

A page that needs a database ends with the section "Quick version". Its table has rows of the form
| `this text` | `that text` |. The quick version makes those replacements in the page's code, and first runs
the section's own blocks, which may write simulated data.
"""

import os
import re
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs/tutorials").glob("*.md"))
QUICK_HEADING = "\n## Quick version\n"
FENCED_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w/.-]+\.\w+)\n")
REPLACEMENT = re.compile(r"^\| `([^`]+)` \| `([^`]+)` \|$", re.MULTILINE)
INTERPRETERS = {"bash": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


class TutorialError(Exception):
    """A tutorial's code failed, or its page breaks the conventions above."""


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    span: tuple[int, int]  # Where the text stands in the page.


def fenced_blocks(markdown: str) -> list[Block]:
    return [Block(match[1], match[2], match.span(2)) for match in FENCED_BLOCK.finditer(markdown)]


def full_version(markdown: str) -> list[Block]:
    return fenced_blocks(markdown.partition(QUICK_HEADING)[0])


def quick_version(markdown: str) -> list[Block]:
    blocks, section = full_version(markdown), markdown.partition(QUICK_HEADING)[2]
    for old, new in REPLACEMENT.findall(section):
        if not any(old in block.text for block in blocks if block.language != "text"):
            raise TutorialError(f"The quick version replaces {old!r}, which is not in the page's code.")
        blocks = [replace(block, text=block.text.replace(old, new)) for block in blocks]
    return fenced_blocks(section) + blocks


def run_blocks(blocks: list[Block], folder: Path) -> list[tuple[Block, str]]:
    """Run the blocks in `folder`, and pair each `text` block with the output that it should quote."""
    quotes, output = [], ""
    for block in blocks:
        if block.language == "text":
            quotes.append((block, output))
        elif name := FILE_NAME.match(block.text):
            (folder / name[1]).parent.mkdir(parents=True, exist_ok=True)
            (folder / name[1]).write_text(block.text, "utf-8")
        elif block.language in INTERPRETERS:
            output = _standard_output(block, folder)
        else:
            raise TutorialError(f"This block is not bash, python, text or a named file:\n{block.text}")
    return quotes


def _standard_output(block: Block, folder: Path) -> str:
    """What the block prints, with the paths in `folder` made relative."""
    programs = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    environment = os.environ | {"PATH": programs, "PYTHONPATH": str(ROOT), "COLUMNS": "110"}
    command = [*INTERPRETERS[block.language], block.text]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    if result.returncode:
        raise TutorialError(f"{block.text}\nended with status {result.returncode}:\n{result.stderr}")
    lines = result.stdout.replace(f"{folder.resolve()}{os.sep}", "").splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines)
