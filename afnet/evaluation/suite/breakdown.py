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


def breakdown(answers: pd.DataFrame, seed: int) -> list[dict[str, Any]]:
    """`ALL` in a column says that the row is not split by it."""
    rates = answers["heart_rate"].to_numpy()
    band = np.where(np.isnan(rates), len(RATE_BANDS) - 1, np.digitize(rates, RATE_EDGES))
    answers = answers.assign(band=band, person=answers["person"].factorize()[0])
    rows = []
    for lead, of_lead in [*answers.groupby("lead", sort=False), (ALL, answers)]:
        for flutter, heart_rate, rhythm, part in _parts(of_lead):
            if len(part):
                where = {"lead": lead, "flutter": flutter, "heart_rate": heart_rate, "rhythm": rhythm}
                rows.append({"database": part["database"].iloc[0], **where, **_figures(part, seed)})
    return rows


def _parts(answers: pd.DataFrame) -> Iterator[tuple[str, str, str, pd.DataFrame]]:
    for flutter, kept in (
        (FLUTTER_INCLUDED, answers),
        (FLUTTER_EXCLUDED, answers[answers["rhythm"] != FLUTTER]),
    ):
        yield flutter, ALL, ALL, kept
        for number, name in enumerate(RATE_BANDS):
            yield flutter, name, ALL, kept[kept["band"] == number]
    commonest_first = answers.sort_values("rhythm")["rhythm"].value_counts(sort=False)
    for rhythm in commonest_first.sort_values(ascending=False, kind="stable").index:
        yield FLUTTER_INCLUDED, ALL, str(rhythm), answers[answers["rhythm"] == rhythm]


def _figures(part: pd.DataFrame, seed: int) -> dict[str, Any]:
    is_af, called_af = (part["label"] == "A").to_numpy(), (part["predicted"] == "A").to_numpy()
    people = part["person"].to_numpy()
    return {
        "records": len(part),
        "people": len(np.unique(people)),
        "af_records": int(is_af.sum()),
        "af_people": len(np.unique(people[is_af])),
        **detection_metrics(is_af, called_af, people, seed),
        "called_noisy": float((part["predicted"] == "~").mean()),
    }
