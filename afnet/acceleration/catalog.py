"""Which stages have a twin, and what each twin costs and saves."""

import copy
import importlib
from collections.abc import Iterable
from typing import NamedTuple

from torch import nn

from afnet.acceleration.cache import mark_cached


class Entry(NamedTuple):
    """A twin. The times are rough, and only decide when it is worth loading.

    Attributes:
        module: Its module within `afnet.compiled`.
        saves_ms: The time that it saves on 30 s of ECG in a batch.
        compile_s: The time that it takes to compile.
        name: Its class.
        holds_gil: Whether it runs so much Python for each strip that further threads hardly help.
    """

    module: str
    saves_ms: float
    compile_s: float
    name: str = "Twin"
    holds_gil: bool = False

    @property
    def path(self) -> str:
        return f"afnet.compiled.{self.module}"

    def load(self) -> type[nn.Module]:
        twin = getattr(importlib.import_module(self.path), self.name)
        mark_cached(self.path)
        return twin


# The stages are named and not imported, because finding beats must not import every feature.
TWINS = {
    "afnet.signal.repair.Repair": Entry("beats.repair", 0.05, 4),
    "afnet.beats.neural.detector.NeuralDetector": Entry("beats.detector", 0.15, 7),
    "afnet.beats.detection.BeatFinder": Entry("beats.finder", 0.02, 0),
    "afnet.beats.beat_types.typer.BeatTyper": Entry("beats.beat_types.typer", 0.4, 7, holds_gil=True),
    "afnet.beats.ventricular.detector.VentricularRhythms": Entry(
        "beats.ventricular.detector", 1.0, 4, holds_gil=True
    ),
    "afnet.findings.af.locator.LocateAf": Entry("beats.af_locator", 0.05, 1),
    "afnet.findings.pauses.Pauses": Entry("beats.pauses", 0.3, 0),
    "afnet.findings.filled_gaps.FilledGaps": Entry("beats.filled_gaps", 0.08, 1),
    "afnet.features.stages.conditioning.Level": Entry("features.conditioning", 0.07, 2),
    "afnet.features.shape.local_morphology.LocalMeasures": Entry("features.local_morphology", 0.1, 3),
    "afnet.features.shape.beat_measures.BeatMeasures": Entry("features.beat_measures", 0.01, 1),
    "afnet.features.rhythm.distribution.RrDistribution": Entry("features.distribution", 0.01, 1, "RrTwin"),
    "afnet.features.rhythm.distribution.NnDistribution": Entry("features.distribution", 0.01, 0, "NnTwin"),
    "afnet.features.rhythm.beat_types.BeatTypes": Entry("features.beat_types", 0.02, 1),
    "afnet.features.rhythm.patterns.RrPatterns": Entry("features.patterns", 0.01, 1),
    "afnet.features.rhythm.ectopy.Ectopy": Entry("features.ectopy", 0.01, 1),
    "afnet.features.stages.alignment.AlignBeats": Entry("features.alignment", 0.03, 1, "AlignTwin"),
    "afnet.features.shape.waveform.CancelBeats": Entry("features.alignment", 0.03, 0, "CancelTwin"),
    "afnet.features.quality.background.Background": Entry("features.residual", 0.01, 1, "BackgroundTwin"),
    "afnet.features.quality.consistency.SignalQuality": Entry("features.residual", 0.01, 0, "QualityTwin"),
    "afnet.features.quality.saturation.Saturation": Entry("features.saturation", 0.03, 0.5),
    "afnet.features.shape.median_beat.MedianBeat": Entry("features.median_beat", 0, 1),
    "afnet.features.shape.p_waves.PWaves": Entry("features.p_waves", 0.01, 1),
    "afnet.features.rhythm.time_domain.RrTime": Entry("features.variability", 0, 0.5, "TimeTwin"),
    "afnet.features.rhythm.variability.RrVariability": Entry(
        "features.variability", 0.02, 1, "VariabilityTwin"
    ),
    "afnet.features.stages.band_pass.BandPassStage": Entry("features.long_filter", 0.03, 0),
    "afnet.features.quality.noise.Noise": Entry("features.band_passed", 0.01, 0.2, "NoiseTwin"),
    "afnet.features.shape.spectrum.Spectrum": Entry("features.band_passed", 0.01, 0.2, "SpectrumTwin"),
    "afnet.features.shape.moments.Moments": Entry("features.band_passed", 0.02, 0.5, "MomentsTwin"),
    "afnet.features.shape.qrs.QrsShape": Entry("features.band_passed", 0.02, 0.5, "QrsTwin"),
    "afnet.features.shape.atrial.AtrialActivity": Entry("features.atrial", 0.02, 0.5),
    "afnet.features.quality.consistency.BeatConsistency": Entry(
        "features.beat_summaries", 0, 0.5, "ConsistencyTwin"
    ),
    "afnet.features.shape.normal_beats.NormalBeats": Entry("features.beat_summaries", 0, 0, "NormalTwin"),
    "afnet.features.rhythm.findings.Findings": Entry("features.findings", 0.02, 0.5),
    "afnet.models.recurrent.RecurrentNetwork": Entry("features.recurrent", 0.02, 1),
    "afnet.models.trees.Trees": Entry("features.trees", 0.05, 1),
}


def entry_of(stage: nn.Module) -> Entry | None:
    """A subclass of a stage may compute anything, and so has no twin."""
    return TWINS.get(f"{type(stage).__module__}.{type(stage).__qualname__}")


def is_twin(stage: nn.Module) -> bool:
    return type(stage).__module__.startswith("afnet.compiled.")


def entries_in(stages: Iterable[nn.Module]) -> set[Entry]:
    return {entry for stage in stages if (entry := entry_of(stage))}


def with_twins(module: nn.Module) -> nn.Module:
    """A copy of `module` in which every stage that has a twin is that twin. The tensors are shared."""
    children = {name: child and with_twins(child) for name, child in module._modules.items()}
    entry = entry_of(module)
    if not entry and all(children[name] is child for name, child in module._modules.items()):
        return module
    twin = copy.copy(module)
    twin.__dict__["_modules"] = children
    if entry:
        twin.__class__ = entry.load()
    return twin
