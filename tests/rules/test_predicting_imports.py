"""Prediction imports no training library, whatever the kind of model."""

import ast
import re
from pathlib import Path

import afnet
import afnet.learners
from afnet.models.storable import KINDS

ROOT = Path(afnet.__file__).parents[1]
TRAINING_LIBRARIES = {"xgboost", "sklearn", "lightning", "pytorch_lightning", "torchmetrics"}


def source_of(module):
    path = ROOT.joinpath(*module.split("."))
    return next((p for p in (path / "__init__.py", path.with_suffix(".py")) if p.is_file()), None)


def imports_of(module):
    """Every module that `module` imports, including imports inside functions and by `import_module`."""
    for node in ast.walk(ast.parse(source_of(module).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import, which this test cannot follow"
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call) and re.search("import_module|__import__", ast.unparse(node.func)):
            yield from (name.value for name in node.args[:1] if isinstance(name, ast.Constant))


def transitive_imports(*modules):
    """Map each module that `modules` may import, directly or not, to one module that imports it."""
    importers, pending = dict.fromkeys(modules), list(modules)
    while pending:
        module = pending.pop()
        if module.startswith("afnet.") and source_of(module):
            found = {module.rpartition(".")[0], *imports_of(module)} - set(importers)
            importers |= dict.fromkeys(found, module)
            pending += found
    return importers


def training_libraries(importers):
    return {
        name: importer for name, importer in importers.items() if name.partition(".")[0] in TRAINING_LIBRARIES
    }


def test_prediction_cannot_import_a_training_library():
    entry_points = "afnet.cli.strips", "afnet.cli.episodes", "afnet.strips.model", "afnet.episodes.detection"
    assert not training_libraries(transitive_imports(*entry_points))
    assert {"xgboost", "lightning"} <= set(training_libraries(transitive_imports("afnet.learners")))


def test_every_kind_is_registered_without_the_learners():
    modules = {kind.__module__ for kind in KINDS.values() if kind.__module__.startswith("afnet.")}
    assert modules and modules <= set(transitive_imports("afnet.models"))
