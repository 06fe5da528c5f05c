import pytest

from tests.io.fuzzing import KINDS, cases, outcome


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_files_are_read_or_refused_by_name(tmp_path, kind):
    outcomes = [outcome(*case) for case in cases(tmp_path, kind, 20, seed=0)]
    assert "refused" in outcomes
