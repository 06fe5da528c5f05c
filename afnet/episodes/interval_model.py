"""A trained sequence model, applied to any number of RR intervals."""

from functools import partial
from pathlib import Path

import numpy as np
import torch

from afnet.classes import AF
from afnet.errors import AfnetError
from afnet.models.dilated import StepwiseClassifier
from afnet.models.file import SHIPPED_FOLDER, load_pipeline, model_path
from afnet.signal.batch_loop import alone
from afnet.signal.devices import resolve_device

EPISODE_MODEL = SHIPPED_FOLDER / "episodes.afnet"
CHUNK_STEPS = 16_384
UNKNOWN_REACH = 512  # the context for a user's network that states no `reach`
SUREST = 12.0


class IntervalModel:
    """A model file or run folder of `model=episodes`; by default, the one that ships with afnet."""

    def __init__(self, path: str | Path | None = None, device: str = "auto") -> None:
        self.path = EPISODE_MODEL if path is None else model_path(path)
        pipeline, self.about = load_pipeline(self.path)
        if not isinstance(pipeline.classifier, StepwiseClassifier):
            raise AfnetError(
                f"{self.path}: classifies whole strips, and cannot find episodes. "
                "Leave out --model, or train one with model=episodes."
            )
        self.device, self.detector = resolve_device(device), pipeline.extractor.detector_name
        self.classifier = pipeline.classifier.to(self.device)
        self.reach = int(getattr(self.classifier.network, "reach", UNKNOWN_REACH))

    def log_odds(self, rr: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The log odds of AF at each interval, in seconds. Those not `known` are gaps, and get zero."""
        # A gap takes a step for each second, so that the rhythm before it says nothing of that after it.
        widths = np.where(known, 1, np.ceil(rr).clip(1, self.reach)).astype(np.int64)
        steps = np.log(np.where(known, rr, np.nan)).astype(np.float32).repeat(widths)
        odds = np.zeros(len(steps), np.float32)
        for start in range(0, len(steps), CHUNK_STEPS):
            first, stop = max(start - self.reach, 0), start + CHUNK_STEPS
            chunk = alone(partial(self._chunk, steps[first : stop + self.reach]), self.device)
            odds[start:stop] = chunk[start - first : stop - first]
        return odds[widths.cumsum() - 1] * known

    def _chunk(self, steps: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            logits = self.classifier.logits(torch.from_numpy(steps).to(self.device)[None, :, None])[0]
            others = torch.cat([logits[:, :AF], logits[:, AF + 1 :]], 1).logsumexp(1)
            return (logits[:, AF] - others).clamp(-SUREST, SUREST).cpu().numpy()
