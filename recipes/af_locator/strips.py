"""Draw strips with and without AF from the sources: real ones, spliced ones and replayed ones."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from afnet.datasets.damage.strip import Random, Strip, log_uniform
from recipes.af_locator.sources import Sources
from recipes.beat_types.examples import excerpt
from recipes.beat_types.sources import FS, UNKNOWN, N, S, Source, V
from recipes.beat_types.synthesis import Rhythm, replay, runs_of_ectopy


def pick(rng: Random, sources: Sequence[Source]) -> Source:
    return sources[int(rng.integers(len(sources)))]


def cut(source: Source, start: float, stop: float) -> Source:
    first = round(max(start, 0) * FS)
    inside = slice(*np.searchsorted(source.beats, [first / FS, stop]))
    leads, beats = source.leads[:, first : round(stop * FS)], source.beats[inside] - first / FS
    return Source(source.person, leads, beats, source.labels[inside], source.in_af[inside])


class Rhythms:
    """Draws stretches from recordings without signals. Edges of AF and premature beats are favoured."""

    def __init__(self, sources: Sources) -> None:
        def places(kind: list[Source], masks: Iterator[np.ndarray]) -> list[tuple[Source, np.ndarray]]:
            return [(one, one.beats[mask]) for one, mask in zip(kind, masks, strict=True) if mask.sum() > 3]

        af, sinus = sources.paroxysmal, sources.sinus
        self.kinds = [
            (0.3, places(af, (np.abs(np.diff(one.in_af.clip(0), prepend=0)) > 0 for one in af))),
            (0.2, places(af, (one.in_af == 1 for one in af))),
            (0.25, places(af, ((one.labels == S) & (one.in_af == 0) for one in af))),
            (0.05, places(af, ((one.labels == V) & (one.in_af == 0) for one in af))),
            (0.05, places(af, (one.in_af == 0 for one in af))),
            (0.15, places(sinus, map(_most_irregular, sinus))),
        ]

    def draw(self, rng: Random, seconds: float) -> Source:
        _, places = self.kinds[rng.choice(len(self.kinds), p=[share for share, _ in self.kinds])]
        source, times = places[int(rng.integers(len(places)))]
        start = max(times[rng.integers(len(times))] - rng.uniform(0, seconds), 0)
        speed = log_uniform(rng, 0.85, 1.15)
        stretch = cut(source, start, start + seconds * speed)
        stretch = replace(stretch, beats=stretch.beats / speed)
        is_whole = len(stretch.beats) > 4 and np.diff(np.r_[0, stretch.beats, seconds]).max() < 3
        return stretch if is_whole else self.draw(rng, seconds)


def _most_irregular(source: Source) -> np.ndarray:
    """The fifth of the beats around which the intervals change most, as they do in sinus arrhythmia."""
    change = np.abs(np.diff(np.log(np.diff(source.beats).clip(0.2, 2)), prepend=[0, 0])).clip(max=0.2)
    irregularity = np.convolve(change, np.ones(15), "same")
    return irregularity > np.quantile(irregularity, 0.8)


def dropped_beats(rng: Random, seconds: float) -> Rhythm:
    """Second-degree AV block. The label S gives another P wave to a beat whose PR interval has grown."""
    cycle, growth = log_uniform(rng, 0.55, 1.1), rng.uniform(0.04, 0.2) * (rng.random() < 0.7)
    atrial = np.cumsum(cycle * rng.lognormal(0, 0.02, round((seconds + 10) / cycle))) - rng.uniform(1, 5)
    lengths = 1 + rng.integers(1, 5) + rng.poisson(rng.uniform(0, 3), len(atrial))
    place = np.concatenate([np.arange(length) for length in lengths])[: len(atrial)]  # 0 is not conducted
    beats = atrial + growth * (1 - 0.5 ** (place - 1.0))
    kept = (place > 0) & (beats > 0) & (beats < seconds)
    return beats[kept], np.where((place > 1) & (growth > 0), S, N)[kept], np.zeros(kept.sum(), int)


def replayed(rng: Random, rhythms: Rhythms, sources: Sources, seconds: float) -> Source:
    """A real or a synthetic rhythm, played with a donor's beats, which keep their QRS complex throughout."""
    while True:
        if (chance := rng.random()) < 0.87:
            real = rhythms.draw(rng, seconds)
            rhythm = real.beats, real.labels, real.in_af
        elif chance < 0.91:
            rhythm = dropped_beats(rng, seconds)
        else:
            rhythm = runs_of_ectopy(rng, seconds, rng.choice([S, S, V]))
        donor = pick(rng, sources.holters if rng.random() < 0.3 else sources.ecgs)
        pvc_donor = donor
        while V not in pvc_donor.labels:
            pvc_donor = pick(rng, sources.holters)
        if len(rhythm[0]) > 4 and (strip := replay(rng, donor, pvc_donor, rhythm, seconds)):
            return replace(strip, in_af=rhythm[2])


def spliced(rng: Random, pieces: Sequence[Source]) -> Source:
    """Two leads of each piece at one QRS height, joined between a T wave and a P wave."""
    pair, parts, offset = rng.permutation(min(len(piece.leads) for piece in pieces))[:2], [], 0.0
    for piece in pieces:
        joints = piece.beats[:-1] + 0.6 * np.diff(piece.beats)
        part = cut(piece, joints[0], joints[-1])
        leads = part.leads[pair]
        heights = np.array([[Strip(lead, FS, part.beats).qrs_height + 1e-3] for lead in leads])
        leads = (leads - np.linspace(leads[:, 0], leads[:, -1], leads.shape[1], axis=1)) / heights
        parts.append((leads, part.beats + offset, part.labels, np.r_[UNKNOWN, part.in_af[1:]]))
        offset += leads.shape[1] / FS
    leads, beats, labels, in_af = (np.concatenate(column, -1) for column in zip(*parts, strict=True))
    return Source(pieces[0].person, leads, beats, labels, in_af)


def spliced_ecgs(rng: Random, with_af: Sequence[Source], without_af: Sequence[Source]) -> Source:
    """Several people's ECGs in a row. Most joints change no rhythm, so a joint says nothing about AF."""
    af_share = rng.choice([0, 0.5, 0.5, 1])
    count = rng.integers(2, 5)
    return spliced(rng, [pick(rng, with_af if rng.random() < af_share else without_af) for _ in range(count)])


def real_onset(rng: Random, source: Source, seconds: float) -> Source:
    """A stretch of AF, a stretch across its onset, or pieces from before and after the onset in any order."""

    def around(label: int, length: float, first: bool = False) -> Source:
        times = source.beats[source.in_af == label]
        start = (times[0] if first else rng.choice(times)) - rng.uniform(0, length)
        start = np.clip(start, 0, source.beats[-1] - length)
        return cut(source, start, start + length)

    if rng.random() < 0.5:
        return around(1, seconds, first=rng.random() < 0.4)
    pieces = [around(int(rng.random() < 0.45), rng.uniform(7, 20)) for _ in range(rng.integers(2, 5))]
    return spliced(rng, pieces) if min(len(piece.beats) for piece in pieces) > 3 else around(1, seconds)


def training_strips(rng: Random, sources: Sources, scale: float) -> Iterator[Source]:
    """About `scale` times 20,000 strips, in groups of similar length."""
    rhythms, ecgs = Rhythms(sources), sources.ecgs
    with_af, without_af = ([one for one in ecgs if one.in_af[0] == label] for label in (1, 0))
    hard = [one for one in without_af if one.is_hard or S in (one.labels & S)]
    for seconds, share in ((10, 0.25), (30, 0.6), (80, 0.15)):
        count = round(1000 * scale * share)
        yield from (replayed(rng, rhythms, sources, seconds) for _ in range(6 * count))
        yield from (excerpt(rng, pick(rng, sources.holters), seconds) for _ in range(4 * count))
        yield from (real_onset(rng, pick(rng, sources.onsets), seconds) for _ in range(count))
    count = round(1000 * scale)
    yield from (spliced_ecgs(rng, with_af, without_af + 2 * hard) for _ in range(2 * count))
    for kind, share in ((with_af, 2), (without_af, 3), (hard, 2)):
        yield from (pick(rng, kind) for _ in range(share * count))
