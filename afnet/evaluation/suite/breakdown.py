"""The rows of suite.csv: one database's figures by lead, heart rate and true rhythm."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from afnet.datasets.diagnoses import FLUTTER
from afnet.metrics.af_detection import detection_metrics
from afnet.reports.suite import ALL, FLUTTER_EXCLUDED, FLUTTER_INCLUDED

RATE_EDGES = (50, 70, 100, 130)
RATE_BANDS = ("under 50", "50 to 69", "70 to 99", "100 to 129", "130 and over", "too few beats")


def breakdown(predictions: pd.DataFrame, seed: int) -> list[dict[str, Any]]:
    """The rows for one database's predictions. `ALL` in a column means that the row is not split by it."""
    rates = predictions["heart_rate"].to_numpy()
    band = np.where(np.isnan(rates), len(RATE_BANDS) - 1, np.digitize(rates, RATE_EDGES))
    predictions = predictions.assign(band=band, person=predictions["person"].factorize()[0])
    rows = []
    for lead, lead_rows in [*predictions.groupby("lead", sort=False), (ALL, predictions)]:
        for flutter, heart_rate, rhythm, subset in _subsets(lead_rows):
            if len(subset):
                where = {"lead": lead, "flutter": flutter, "heart_rate": heart_rate, "rhythm": rhythm}
                rows.append({"database": subset["database"].iloc[0], **where, **af_metrics(subset, seed)})
    return rows


def flutter_subsets(predictions: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    yield FLUTTER_INCLUDED, predictions
    yield FLUTTER_EXCLUDED, predictions[predictions["rhythm"] != FLUTTER]


def _subsets(predictions: pd.DataFrame) -> Iterator[tuple[str, str, str, pd.DataFrame]]:
    for flutter, included in flutter_subsets(predictions):
        yield flutter, ALL, ALL, included
        for number, name in enumerate(RATE_BANDS):
            yield flutter, name, ALL, included[included["band"] == number]
    commonest_first = predictions.sort_values("rhythm")["rhythm"].value_counts(sort=False)
    for rhythm in commonest_first.sort_values(ascending=False, kind="stable").index:
        yield FLUTTER_INCLUDED, ALL, str(rhythm), predictions[predictions["rhythm"] == rhythm]


def af_metrics(subset: pd.DataFrame, seed: int) -> dict[str, Any]:
    is_af, predicted_af = (subset["label"] == "A").to_numpy(), (subset["predicted"] == "A").to_numpy()
    people = subset["person"].to_numpy()
    return {
        "records": len(subset),
        "people": len(np.unique(people)),
        "af_records": int(is_af.sum()),
        "af_people": len(np.unique(people[is_af])),
        **detection_metrics(is_af, predicted_af, people, seed),
        "called_noisy": float((subset["predicted"] == "~").mean()),
    }
