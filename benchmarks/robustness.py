"""Do clean records keep their class under disturbances? `python -m benchmarks.robustness RUN`

RUN is a run on the Challenge set. Each record goes to the fold model that did not train on it.
A record is clean if nine beats in ten correlate over 0.8 with its median beat, so no label decides
that. A record counts whether or not its undisturbed class was right.
"""

import argparse

import numpy as np

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.runs.run_folder import RunFolder
from benchmarks.disturbances import DISTURBANCES

FS = 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("--records", type=int, default=200, help="of each class")
    arguments = parser.parse_args()
    folder = RunFolder.open(arguments.run)
    table = folder.read_table("predictions.csv").query("label in ['N', 'A']")
    signals = {record.name: record.load for record in load_dataset("cinc2017").records if record.load}
    table = table.sample(frac=1, random_state=0).groupby("label").head(3 * arguments.records)
    candidates = [signals[name]() for name in table.record]
    typical = afnet.extract_features(candidates, FS, features="typical_share", detector="judged")
    table = table[typical.typical_share.to_numpy() >= 0.9].groupby("label").head(arguments.records).copy()

    for fold, rows in table.groupby("fold"):
        model, clean = afnet.load_model(folder.fold_model(fold)), [signals[name]() for name in rows.record]
        for name, disturb in DISTURBANCES.items():
            changed, rates = zip(*(disturb(signal, FS) for signal in clean), strict=True)
            unchanged = model.predict(changed, rates[0]).predicted.to_numpy() == rows.predicted
            table.loc[rows.index, name] = unchanged.astype(float)
    print(f"Per cent that keep their class, of {table.label.value_counts().to_dict()}")
    print((100 * table.groupby("label")[list(DISTURBANCES)].mean().T).round(1).to_string())

    model, random = afnet.load_model(folder.model), np.random.default_rng(0)
    predictions = [
        prediction
        for fs in (128, 300, 1000)
        for seconds in (5, 10, 30, 60)
        for prediction in model.predict(
            [random.normal(0, sd, seconds * fs) for sd in (0, 0.01, 0.1, 1, 5)], fs
        ).predicted
    ]
    print(f"Flat lines and white noise called ~: {predictions.count('~')} of {len(predictions)}")


if __name__ == "__main__":
    main()
