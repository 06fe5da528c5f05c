"""The report of one model on the external databases that it was not trained on."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from markupsafe import Markup
from matplotlib.figure import Figure

from afnet.datasets.left_out import abbreviated_list
from afnet.metrics.af_detection import FEWEST_PEOPLE
from afnet.reports.drawing.figures import PALETTE, embed, style_axes
from afnet.reports.page import write_page

ALL, FLUTTER_INCLUDED, FLUTTER_EXCLUDED = "all", "not AF", "aside"
HELD_OUT, EACH_LEAD, ANY_LEAD = "held out", "each", "any"
CLASS_COUNTS = ("called_N", "called_A", "called_O", "called_noise")
VENTRICULAR = "ventricular_rhythm"
Row = Mapping[str, Any]


def write_suite_report(
    path: Path,
    facts: Mapping[str, Any],
    rows: Sequence[Row],
    subgroups: Sequence[Row],
    classes: Sequence[Row],
) -> None:
    """The rows are those of suite.csv, suite_subgroups.csv and suite_classes.csv."""
    summary = headline_rows(rows)
    pooled = [row for row in rows if row["lead"] == ALL and row["flutter"] == FLUTTER_INCLUDED]
    sections = [
        {
            **database,
            "leads": list(
                dict.fromkeys(row["lead"] for row in summary if row["database"] == database["name"])
            ),
            "left_out": [
                (why, len(names), abbreviated_list(names)) for why, names in database["left_out"].items()
            ],
            "by_rate": [r for r in pooled if r["database"] == database["name"] and r["heart_rate"] != ALL],
            "by_rhythm": [
                {**row, **_share_predicted_af(row)}
                for row in pooled
                if row["database"] == database["name"] and row["rhythm"] != ALL
            ],
        }
        for database in facts["scored"]
    ]
    write_page(
        path,
        "suite.html",
        facts=facts,
        summary=[row for row in summary if row["flutter"] == FLUTTER_INCLUDED],
        without_flutter=[row for row in summary if row["flutter"] == FLUTTER_EXCLUDED],
        plots=[_plot(summary, name) for name in ("sensitivity", "specificity") if summary],
        subgroups=headline_subgroups(subgroups),
        classes=classes,
        class_counts=(*CLASS_COUNTS, VENTRICULAR),
        notes=people_notes(facts["scored"]),
        sections=sections,
        fewest_people=FEWEST_PEOPLE,
    )


def headline_rows(rows: Sequence[Row]) -> list[Row]:
    """A row for each database and lead, and a second row without flutter where any flutter occurs."""
    totals = [row for row in rows if row["lead"] != ALL and row["heart_rate"] == row["rhythm"] == ALL]
    counts = {
        (row["database"], row["lead"]): row["records"] for row in totals if row["flutter"] == FLUTTER_INCLUDED
    }
    return [
        row
        for row in totals
        if row["flutter"] == FLUTTER_INCLUDED or row["records"] < counts[row["database"], row["lead"]]
    ]


def headline_subgroups(rows: Sequence[Row]) -> list[Row]:
    """The rows of each database's first lead. A diagnosis is given only without flutter."""
    first_leads = {row["database"]: row["lead"] for row in reversed(rows)}
    by_group: dict[tuple[str, str, str], dict[int, Row]] = {}
    for row in rows:
        is_diagnosis = row["database"] == "ptbxl" and row["subgroup"] != ALL
        if row["lead"] == first_leads[row["database"]] and not (
            is_diagnosis and row["flutter"] == FLUTTER_INCLUDED
        ):
            # Where no record is flutter, the two rows have the same size, and one is enough.
            by_group.setdefault((row["database"], row["subgroup"], row["cohort"]), {}).setdefault(
                row["records"], row
            )
    return [row for by_size in by_group.values() for row in by_size.values()]


def people_notes(scored: Sequence[Row]) -> list[str]:
    """A sentence for each database of which only some people are scored."""
    return [
        f"{one['name']}: the model was trained on {one['training_people']:,} of its people, so every figure "
        f"is for the other {one['people']:,}."
        for one in scored
        if one["training_people"]
    ]


def _share_predicted_af(row: Row) -> dict[str, float | None]:
    """The share of one true rhythm that was predicted as AF, with its interval.

    The share is the sensitivity if the rhythm is AF, and 1 - specificity otherwise.
    """
    if row["af_records"]:
        shares = [row[f"sensitivity{end}"] for end in ("", "_low", "_high")]
    else:
        specificity = [row[f"specificity{end}"] for end in ("", "_high", "_low")]
        shares = [None if share is None else 1 - share for share in specificity]
    return dict(zip(("called_af", "called_af_low", "called_af_high"), shares, strict=True))


def _plot(summary: Sequence[Row], name: str) -> Markup:
    rows = [row for row in summary if row["flutter"] == FLUTTER_INCLUDED]
    figure = Figure(figsize=(4.6, 0.8 + 0.24 * len(rows)), layout="constrained")
    axes = style_axes(figure.add_subplot())
    for position, row in enumerate(rows):
        if row[f"{name}_low"] is not None:
            axes.plot(
                [row[f"{name}_low"], row[f"{name}_high"]],
                [position, position],
                color=PALETTE[0],
                clip_on=False,
            )
        if row[name] is not None:
            axes.plot(row[name], position, "o", color=PALETTE[0], markersize=4, clip_on=False)
    labels = [f"{row['database']}, {row['lead']}".removesuffix(", none") for row in rows]
    axes.set_yticks(range(len(rows)), labels)
    axes.set(
        xlabel=name.capitalize(), xlim=(max(min(axes.get_xlim()[0], 0.9), 0), 1), ylim=(len(rows) - 0.5, -0.5)
    )
    return embed(figure, f"{name.capitalize()} by database and lead")
