"""Predicting needs no library that fits, whatever kind of model it is given."""

import ast
import re
from pathlib import Path

import afnet
import afnet.learners
from afnet.models.storable import KINDS

ROOT = Path(afnet.__file__).parents[1]
FITTING = {"xgboost", "sklearn", "lightning", "pytorch_lightning", "torchmetrics"}


def source_of(module):
    path = ROOT.joinpath(*module.split("."))
    return next((p for p in (path / "__init__.py", path.with_suffix(".py")) if p.is_file()), None)


def imports_of(module):
    """Also those within functions, which only some kind of model would reach, and those made by name."""
    for node in ast.walk(ast.parse(source_of(module).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import, which this test cannot follow"
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call) and re.search("import_module|__import__", ast.unparse(node.func)):
            yield from (name.value for name in node.args[:1] if isinstance(name, ast.Constant))


def reached_from(*modules):
    """Everything that these may come to import, each with a module that imports it."""
    importers, waiting = dict.fromkeys(modules), list(modules)
    while waiting:
        module = waiting.pop()
        if module.startswith("afnet.") and source_of(module):
            found = {module.rpartition(".")[0], *imports_of(module)} - set(importers)
            importers |= dict.fromkeys(found, module)
            waiting += found
    return importers


def fitting_libraries(importers):
    return {name: importer for name, importer in importers.items() if name.partition(".")[0] in FITTING}


def test_no_path_leads_from_predicting_to_a_library_that_fits():
    doors = "afnet.cli.strips", "afnet.cli.episodes", "afnet.strips.model", "afnet.episodes.detection"
    assert not fitting_libraries(reached_from(*doors))
    assert {"xgboost", "lightning"} <= set(fitting_libraries(reached_from("afnet.learners")))


def test_every_kind_is_registered_without_the_learners():
    homes = {kind.__module__ for kind in KINDS.values() if kind.__module__.startswith("afnet.")}
    assert homes and homes <= set(reached_from("afnet.models"))
