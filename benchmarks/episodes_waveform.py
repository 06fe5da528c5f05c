"""Fit the weights of afnet/inference/waveform_rules.py on the even-numbered Challenge 2017 records.

The odd-numbered ones stay a test. Every interval takes its record's label.

    python -m benchmarks.episodes_waveform [--model FILE]
"""

import argparse

import numpy as np
from sklearn.linear_model import LogisticRegression

from afnet.datasets.catalog import load_dataset
from afnet.episodes import waveform_rules as rules
from afnet.episodes.beat_scan import scan_beats
from afnet.episodes.finding import readable_intervals
from afnet.episodes.interval_model import IntervalModel
from afnet.io.recording import Source
from afnet.output.progress import track

# Each rule's constant is set by the share of intervals that it may get wrong.
AF_LOST_TO_NOISE = 0.01
NORMAL_CALLED_AF = 0.005


def stacked(records: list[tuple[str, rules.Terms, np.ndarray]]) -> tuple[np.ndarray, rules.Terms]:
    """The label and the terms of the marked intervals of all records."""
    labels = np.concatenate([np.full(marked.sum(), label) for label, _, marked in records])
    return labels, {
        n: np.concatenate([terms[n][marked] for _, terms, marked in records]) for n in records[0][1]
    }


def fit(labels: np.ndarray, terms: rules.Terms, target: str, spared: str, share: float) -> dict[str, float]:
    """Weights that pick out the class `target`, and only `share` of the class `spared`."""
    table = np.column_stack(list(terms.values()))
    fitted = LogisticRegression(C=100, max_iter=1000).fit(table, labels == target).coef_[0].round(2)
    constant = -np.quantile((table @ fitted)[labels == spared], 1 - share).round(2)
    weights = {"constant": float(constant), **dict(zip(terms, fitted.tolist(), strict=True))}
    print(weights)
    picked = table @ fitted + constant > 0
    print(f"  Called {target}:", *(f"{picked[labels == c].mean():.1%} of {c};" for c in np.unique(labels)))
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model")
    model = IntervalModel(parser.parse_args().model, "cpu")
    records = [record for record in load_dataset("cinc2017").records if int(record.name[1:]) % 2 == 0]
    scans = [
        (r.label, scan_beats(Source.from_array(r.name, r.fs, r.load()), model.detector, model.device))
        for r in track(records, "Beats")
    ]
    noise = stacked([(label, rules.noise_terms(beats), beats.joined) for label, beats in scans])
    rules.NOISE_WEIGHTS.update(fit(*noise, target="~", spared="A", share=AF_LOST_TO_NOISE))

    rhythms = []
    for label, beats in track([scan for scan in scans if scan[0] != "~"], "Rhythms"):
        readable = readable_intervals(beats)
        rhythms.append((label, rules.af_terms(beats, readable, model), readable))
    fit(*stacked(rhythms), target="A", spared="N", share=NORMAL_CALLED_AF)


if __name__ == "__main__":
    main()
