"""Real strips with wide, paced and ectopic beats, from people who are not held out."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import afnet
from afnet.datasets.damage.strip import Strip
from afnet.datasets.databases import ptbxl
from afnet.datasets.held_out import is_held_out, ptbxl_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.locations import database_folder
from afnet.metrics.beat_matching import match_beats
from recipes.judge.sources import SECONDS, afpdb, agree, chapman_records, cinc2017

TWELVE_LEAD_HZ = 500
WIDE_STATEMENTS = {"CLBBB", "CRBBB", "ILBBB", "IVCD", "WPW"}
BEAT_SPAN = (-0.16, 0.46)  # seconds around a wide beat, which hold its QRS complex and T wave


@dataclass
class Sources:
    """Strips by kind, and single wide beats. Each of those is a `Strip` that covers `BEAT_SPAN`."""

    strips: dict[str, list[Strip]] = field(default_factory=dict)
    wide_beats: dict[str, list[Strip]] = field(default_factory=dict)

    def add(self, kind: str, strip: Strip) -> None:
        self.strips.setdefault(kind, []).append(strip)

    def add_wide_beat(self, kind: str, strip: Strip, candidates: np.ndarray) -> None:
        """Keep one of the beats that the mask `candidates` marks, if any stands clear of its neighbours."""
        gaps = np.diff(strip.beats, prepend=0, append=strip.seconds)
        clear = strip.beats[candidates & (gaps[:-1] > 0.45) & (gaps[1:] > 0.6)]
        if len(clear):
            beat = strip.cut(clear[len(clear) // 2] + BEAT_SPAN[0], BEAT_SPAN[1] - BEAT_SPAN[0])
            self.wide_beats.setdefault(kind, []).append(beat)


def consensus_beats(found: list[np.ndarray], fs: float, seconds: float) -> np.ndarray | None:
    """The times of the beats that seven or more of twelve leads show, given each lead's beats in samples.

    Returns None if four to six leads show a beat away from the ends, or two beats cannot be told apart.
    """
    times = np.sort(np.concatenate(found)) / fs
    clusters = np.split(times, np.flatnonzero(np.diff(times) > 0.11) + 1)
    if any((3 < len(c) < 7 or len(c) > 13) and 0.2 < c[0] < seconds - 0.2 for c in clusters):
        return None
    beats = np.array([np.median(cluster) for cluster in clusters if len(cluster) > 3])
    return beats if len(beats) > 4 else None


def ptbxl_records() -> Iterator[tuple[pd.Series, np.ndarray]]:
    """Each ECG at 500 Hz on disk: its row of the table, with `statements`, and its (12, samples) in mV."""
    folder = database_folder("ptbxl", None)
    table = pd.read_csv(folder / ptbxl.TABLE)
    table["record"] = table.ecg_id.map("{:05d}".format)
    table["statements"] = [set(ptbxl.STATEMENT.findall(codes)) for codes in table.scp_codes]
    for _, row in table.iterrows():
        if (file := folder / f"{row.filename_hr}.dat").is_file():
            yield row, np.fromfile(file, "<i2").reshape(-1, 12).T.astype(np.float32) / 1000


def add_twelve_leads(sources: Sources, leads: np.ndarray, statements: Collection[str] = ()) -> None:
    """Add every lead, model-labelled with the beats that `judged` finds in most of the leads."""
    fs, seconds = TWELVE_LEAD_HZ, leads.shape[1] / TWELVE_LEAD_HZ
    found = list(afnet.find_beats(leads, fs, detector="judged"))
    if (beats := consensus_beats(found, fs, seconds)) is None:
        return
    kind = "paced" if "PACE" in statements else "wide" if WIDE_STATEMENTS & set(statements) else "twelve_lead"
    for lead, own in zip(leads, found, strict=True):
        strip = Strip(lead, fs, beats)
        if strip.qrs_height < 0.1:
            continue
        sources.add(kind, strip)
        if not agree(own, beats * fs, fs, seconds):
            sources.add("failed_lead", strip)
        if "CLBBB" in statements and strip.qrs_height > 0.5:
            sources.add_wide_beat("block", strip, np.ones(len(beats), bool))


def training_windows(database: str, hop: float) -> Iterator[tuple[AnnotatedRecording, int, int, Strip]]:
    """Windows of every lead with their reference beats, each after its recording, start and stop."""
    for recording in open_database(database):
        if is_held_out(database, recording.name):
            continue
        fs, size = recording.fs, round(SECONDS * recording.fs)
        for lead in recording.load_leads():
            known = np.isfinite(lead)
            whole = Strip(
                np.interp(np.arange(len(lead)), np.flatnonzero(known), lead[known]), fs, recording.beats / fs
            )
            for start in range(0, len(lead) - size + 1, round(hop * fs)):
                if known[start : start + size].mean() > 0.98:
                    yield recording, start, start + size, whole.cut(start / fs, SECONDS)


def add_svdb(sources: Sources) -> None:
    """Add the windows in which the lead shows the beats: `shannon` must reach an F1 of 0.8 there."""
    windows = list(training_windows("svdb", SECONDS))
    found = afnet.find_beats([strip.signal for *_, strip in windows], 128, detector="shannon")
    for (recording, start, _, strip), own in zip(windows, found, strict=True):
        if match_beats(strip.beats * strip.fs, own, strip.fs).f1 < 0.8:
            continue
        is_pvc = np.isin(np.rint(strip.beats * strip.fs) + start, recording.beats[recording.symbols == "V"])
        sources.add("svdb_pvc" if is_pvc.sum() > 1 else "svdb", strip)
        sources.add_wide_beat("pvc", strip, is_pvc)


def add_cudb(sources: Sources) -> None:
    """Add the windows whose beats are all annotated. Flutter and fibrillation count as having no beats."""
    for recording, start, stop, strip in training_windows("cudb", 5):
        in_episode = np.zeros(stop - start, bool)
        for first, last in (recording.vf_episodes - start).clip(0):
            in_episode[first:last] = True
        annotated = np.sort(np.r_[0, strip.beats, strip.time[in_episode], SECONDS])
        if np.diff(annotated).max() > 2:
            continue
        is_fast = (np.diff(strip.beats) < 0.45).sum() > 5
        sources.add("fibrillation" if in_episode.any() else "cudb_fast" if is_fast else "cudb", strip)


def load_sources(without_folds: Collection[int] = ()) -> Sources:
    """All the training strips. `without_folds` are left out of PTB-XL, as its test people always are."""
    sources, held_out = Sources({"afpdb": list(afpdb()), "cinc2017": list(cinc2017())}), ptbxl_held_out()
    for row, leads in ptbxl_records():
        if row.record not in held_out and row.strat_fold not in without_folds:
            add_twelve_leads(sources, leads, row.statements)
    for leads in chapman_records():
        add_twelve_leads(sources, leads)
    add_svdb(sources)
    add_cudb(sources)
    return sources
