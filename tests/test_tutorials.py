"""Every page in docs/tutorials runs as it stands, or in the quick version that the page itself describes."""

import re

import pytest

from docs.tools.tutorials import PAGES, QUICK_HEADING, TutorialError, full_version, quick_version, run_blocks

EXAMPLE = """
```yaml
# conf/size.yaml
size: large
```
```bash
cat data.txt conf/size.yaml | grep -v '#'
```
```text
as quoted
```

## Quick version

| Replace | With |
|---|---|
| `large` | `small` |

```python
open("data.txt", "w").write("simulated\\n")
```
"""


def wording(output):
    """The words of the output. Its figures are left out, because they may differ between processors."""
    return re.sub(r"\d[\d.]*", "0", output).split()


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_tutorial_runs(page, tmp_path):
    markdown = page.read_text("utf-8")
    quotes = run_blocks(quick_version(markdown), tmp_path)
    assert quotes and all(block.text and output for block, output in quotes)
    if QUICK_HEADING not in markdown:
        for block, output in quotes:
            assert wording(block.text) == wording(output), f"Run: python -m docs.tools.refresh {page.stem}"


def test_the_quick_version_prepares_data_and_makes_its_replacements(tmp_path):
    ((block, output),) = run_blocks(quick_version(EXAMPLE), tmp_path)
    assert EXAMPLE[slice(*block.span)] == "as quoted\n"
    assert output == "simulated\nsize: small\n"


def test_a_failing_command_is_reported_even_within_a_pipe(tmp_path):
    with pytest.raises(TutorialError, match=r"data\.txt: No such file"):
        run_blocks(full_version(EXAMPLE), tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"), [("`large`", "`huge`", "replaces 'huge'"), ("```bash", "```sh", "is not bash")]
)
def test_no_replacement_or_block_is_skipped_silently(tmp_path, old, new, message):
    with pytest.raises(TutorialError, match=message):
        run_blocks(quick_version(EXAMPLE.replace(old, new)), tmp_path)
