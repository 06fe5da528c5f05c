"""Tables of beats in which a line is not one beat: lists of RR intervals, and listings of annotations."""

import re
from dataclasses import replace
from functools import partial

from afnet.io.channels import UNNAMED
from afnet.io.formats.text.cells import RR_LIST
from afnet.io.formats.text.columns import Column
from afnet.io.formats.text.headings import channel_of, role_of
from afnet.io.formats.text.layout import Layout
from afnet.io.formats.wfdb.annotations import BEAT_SYMBOLS, SYMBOLS
from afnet.io.intervals import could_be_beat_times

UNUSED_PLACES = ("0", "65535", "65.535")  # what fills a list of fixed length


def split_rr_lists(layout: Layout) -> Layout:
    """Give each RR interval its own row, where a cell lists several or they spill into further columns."""
    headings, stems = layout.headings, [re.sub(r"\d", "", heading) for heading in layout.headings]
    at = next((i for i, heading in enumerate(headings) if role_of(heading) == "interval"), None)
    if at is None or any(channel_of(heading, 0).rank < UNNAMED for heading in headings):
        return layout
    end = at + 1
    while end < len(stems) and stems[end] in ("", stems[at]):
        if stems[end] and all(cells[end] not in ("", *UNUSED_PLACES) for cells in layout.rows):
            break  # a full column is a second series
        end += 1
    stop = None if end == len(stems) else end
    comma_separates = all(RR_LIST.fullmatch(cells[at]) for cells in layout.rows if "," in cells[at])

    def rows_of(cells: list[str], empty_is_gap: bool = False) -> list[list[str]]:
        listed = " ".join(cell for cell in cells[at:stop] if cell not in UNUSED_PLACES).strip()
        if not RR_LIST.fullmatch(listed) or ("," in listed and not comma_separates):
            return [cells[: at + 1] + [cell for cell in cells[at + 1 : end] if cell] + cells[end:]]
        values = [value for value in re.findall(r"[\d.]+", listed) if value not in UNUSED_PLACES]
        values = values or [""] * (empty_is_gap and not listed)
        return [[*cells[:at], value, *cells[stop or len(cells) :]] for value in values]

    has_lists = any(len(rows_of(cells)) > 1 for cells in layout.rows)  # then a row may well have no beat
    kinds = [*layout.kinds[:at], "number", *layout.kinds[end:]]
    merged = replace(layout, headings=headings[: at + 1] + headings[end:], kinds=kinds)
    return merged.with_rows(partial(rows_of, empty_is_gap=not has_lists))


def annotated_beats(layout: Layout, columns: list[Column]) -> Layout | None:
    """Keep only the beats of a listing of WFDB annotations, as rdann prints it. None for any other table."""
    shares = [sum(cell in BEAT_SYMBOLS for cell in cells) for cells in zip(*layout.rows, strict=False)]
    at, width = shares.index(max(shares)), len(layout.kinds)
    clocks = [column.head for column in columns if column.role in ("time", "counter")]
    has_beats = any(could_be_beat_times(times / rate) for times in clocks for rate in (1, 128, 1000))
    if 2 * shares[at] < len(layout.rows) or not has_beats or any(c.role == "interval" for c in columns):
        return None

    def rows_of(cells: list[str]) -> list[list[str]]:
        symbol = "".join(cells[at : at + 1])  # another convention's label, such as PVC, is a beat too
        is_beat = symbol in BEAT_SYMBOLS or (symbol.isalpha() and symbol not in SYMBOLS)
        return [cells[:width]] if is_beat else []

    return replace(layout, kinds=[*layout.kinds[:at], "symbol", *layout.kinds[at + 1 :]]).with_rows(rows_of)
