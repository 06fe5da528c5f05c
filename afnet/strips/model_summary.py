"""What `afnet info` says about a model."""

from typing import Any

from afnet.output.printable import printable
from afnet.strips.model import Model
from afnet.task import DEFAULT_THRESHOLD


def summarise_model(model: Model) -> dict[str, Any]:
    """A model's facts as one row. A fact that does not apply is None."""
    task, layout = model.task, model.layout
    thresholds = task.thresholds or [DEFAULT_THRESHOLD] * len(task.classes)
    facts = {
        "model": model.about.get("model"),
        "data": model.data.get("name"),
        "classes": ", ".join(task.classes),
        "predicts": "any number of the classes" if task.multi_label else "one class",
        "thresholds": ", ".join(f"{threshold:.3g}" for threshold in thresholds) if task.multi_label else None,
        "unreadable": f"class {task.unreadable}" if task.unreadable else "no prediction",
        "leads": ", ".join(layout.channels) + " (any may be missing)" * layout.optional
        if layout.channels
        else "any one lead",
        "detector": model.pipeline.extractor.detector_name if model.pipeline.extractor.handcrafted else None,
    }
    text = {name: None if value is None else printable(value) for name, value in facts.items()}
    return {**text, "fs": model.fs, "file": printable(model.path)}
