"""Every public name is in the API reference and has an example, and every example in afnet/ runs."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REFERENCE_PAGES = {"afnet": "docs/api/afnet.md", "afnet.learners": "docs/api/learners.md"}
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "afnet").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("package", REFERENCE_PAGES)
def test_the_api_reference_lists_each_public_name_once(package):
    listed = re.findall(r"^::: (\S+)", (ROOT / REFERENCE_PAGES[package]).read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(f"{package}.{name}" for name in importlib.import_module(package).__all__)


@pytest.mark.parametrize("package", REFERENCE_PAGES)
def test_each_public_name_has_an_example(package):
    module = importlib.import_module(package)
    docstrings = {name: getattr(module, name).__doc__ or "" for name in module.__all__}
    assert not [name for name, text in docstrings.items() if not re.search(r"Examples:\n.*>>> ", text, re.S)]


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_examples_run(module, tmp_path_factory, monkeypatch):
    # An example sees none of its module's names, so it works when a reader pastes it into a new session.
    found = doctest.DocTestFinder().find(importlib.import_module(module), globs={})
    docstrings = [docstring for docstring in found if docstring.examples]
    assert docstrings, "The source has an example where doctest does not look."
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failures = []
    for docstring in docstrings:
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        runner.run(docstring, out=failures.append)
    assert not failures, "".join(failures)
