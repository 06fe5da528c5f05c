"""Does `--lead all` find AF better than lead I? `python -m benchmarks.leads [--model FILE]`

Flutter is left out, and a `~` counts as not AF. Of PTB-XL, only the held-out people are scored. They are for
testing: try other rules on `--data chapman`.
"""

import argparse
from collections import defaultdict

import numpy as np
import pandas as pd

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.datasets.held_out import ptbxl_held_out

RECORDINGS_AT_ONCE = 50
CONFIDENT = 0.8


def af_metrics(predictions: pd.DataFrame, af: np.ndarray) -> dict[str, float]:
    predicted_af, unreadable = (predictions.predicted.to_numpy() == label for label in "A~")
    confident = np.where(af, predictions.p_N + predictions.p_O, predictions.p_A) > CONFIDENT
    return {
        "sensitivity": predicted_af[af].mean(),
        "specificity": 1 - predicted_af[~af].mean(),
        "F1": 2 * (predicted_af & af).sum() / (predicted_af.sum() + af.sum()),
        "missed": (af & ~predicted_af).sum(),
        "false": (predicted_af & ~af).sum(),
        f"wrong at over {CONFIDENT}": confident.sum(),
        "~": unreadable.sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help="default: the shipped model")
    parser.add_argument("--data", default="ptbxl", choices=["ptbxl", "chapman"])
    parser.add_argument("--records", type=int, help="use only the first so many")
    arguments = parser.parse_args()
    model, by_name = afnet.load_model(arguments.model), defaultdict(list)
    for record in load_dataset(arguments.data, lead="all", flutter="exclude").records:
        by_name[record.name.rpartition(":")[0]].append(record)
    names = ptbxl_held_out() if arguments.data == "ptbxl" else by_name
    ecgs = [leads for name, leads in by_name.items() if name in names][: arguments.records]
    af = np.array([leads[0].label == "A" for leads in ecgs])
    if af.all() or not af.any():
        parser.error("These records need some with AF and some without. Raise --records.")

    predictions = defaultdict(list)
    for start in range(0, len(ecgs), RECORDINGS_AT_ONCE):
        batch = [
            {r.lead: afnet.Recording(r.name, r.fs, r.load(), r.lead) for r in leads}
            for leads in ecgs[start : start + RECORDINGS_AT_ONCE]
        ]
        predictions["lead I"].append(model.predict([leads["I"] for leads in batch]))
        predictions["all leads"].append(model.predict([list(leads.values()) for leads in batch]))
    print(f"{arguments.data}: {len(ecgs)} recordings, {af.sum()} with AF")
    table = {name: af_metrics(pd.concat(batches), af) for name, batches in predictions.items()}
    print(pd.DataFrame.from_dict(table, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
