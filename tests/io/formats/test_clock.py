from datetime import datetime, timedelta

import numpy as np
import pytest

from afnet.io.formats.text.clock import Clock

SPELLINGS = {
    "fraction only where needed": lambda t: t.isoformat(),
    "zeros trimmed, then a zone": lambda t: f"{t:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".") + " +0100",
    "German": lambda t: f"{t:%d.%m.%Y %H:%M:%S,%f}"[:-3],
    "American": lambda t: f"{t.month}/{t.day}/{t.year} {(t.hour - 1) % 12 + 1}:{t:%M:%S.%f %p}",
    "no date, short hours": lambda t: f"[{t.hour}:{t:%M:%S.%f}]",
    "minutes alone": lambda t: f"{t:%M:%S.%f}",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("start", [datetime(2024, 12, 31, 23, 58, 50), datetime(2024, 5, 9, 9, 58, 50)])
def test_the_fast_parser_equals_the_plain_one(spelling, start):
    seconds = np.arange(600) * 0.25
    cells = [SPELLINGS[spelling](start + timedelta(seconds=s)) for s in seconds]
    fast = Clock().parse_bytes(np.array(cells, "S50"))
    np.testing.assert_allclose(fast, Clock().parse(cells)[0], rtol=0, atol=1e-6)
    np.testing.assert_allclose(fast - fast[0], seconds, rtol=0, atol=1e-6)


def test_a_change_of_zone_within_a_minute_counts_and_junk_is_not_passed():
    cells = [b"2024-10-27 02:59:58+02:00", b"2024-10-27 02:59:59+01:00"]
    assert np.diff(Clock().parse_bytes(np.array(cells, "S50"))) == 3601
    assert Clock().parse_bytes(np.array([*cells, b"2024-10-27 02:59:5x+01:00"], "S50")) is None
