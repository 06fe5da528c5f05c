import numpy as np
import pytest

from afnet import AfnetError
from afnet.datasets.records import Record
from afnet.runs.split import FINAL, check_split, make_split
from afnet.runs.thresholds import best_f1_thresholds
from afnet.settings.training import CrossValidation
from afnet.task import Task

TASK = Task.of("ab")


def records(sites=("10", "2", "1.0", "1"), **changes):
    """Two people at each site, with a record of each class."""
    rows = [
        (f"p{place}{who}", site, label) for place, site in enumerate(sites) for who in "xy" for label in "ab"
    ]
    return [
        Record(f"r{i}", label, changes.get(f"r{i}", person), 100, 1, columns={"Site": site}, line=i + 2)
        for i, (person, site, label) in enumerate(rows)
    ]


def settings(**cv):
    return CrossValidation.of({"folds": 2, "only": None, **cv})


def split(rows=None, groups=None, **cv):
    rows = rows or records()
    groups = np.unique([row.person for row in rows], return_inverse=True)[1] if groups is None else groups
    return make_split(settings(**cv), TASK, rows, groups, 0)


def test_each_value_of_a_column_is_a_fold_in_natural_order():
    made = split(column="site")
    assert made.fold_names == ["1", "2", "10"] and made.fits == [0, 1, 2, FINAL]
    assert made.folds.tolist() == [2] * 4 + [1] * 4 + [0] * 8


def test_a_fixed_split_has_one_fit_and_three_sides_that_do_not_meet():
    made = split(column="site", test=[10], validation=2)
    assert made.fits == [0]
    sides = np.stack([made.test(0), made.validation, made.training(0)])
    assert sides.sum(1).tolist() == [4, 4, 8] and (sides.sum(0) == 1).all()


def test_validation_rows_stay_out_of_every_fold():
    made = split(column="site", validation=[2])
    assert not any((made.validation & (made.training(fit) | made.test(fit))).any() for fit in made.fits)


def test_a_person_on_two_sides_is_refused_by_line_before_any_signal_is_read():
    with pytest.raises(AfnetError, match=r"r0 \(line 2\) and r4 \(line 6\) are both of person p0x"):
        check_split(settings(column="site"), TASK, records(r4="p0x"))


def test_a_person_may_span_values_that_all_train():
    assert split(records(r8="p1x"), column="site", test=[10]).test(0).sum() == 4


def test_a_signal_on_two_sides_is_refused():
    with pytest.raises(AfnetError, match=r"r0 \(line 2\) and r15 \(line 17\) share a signal"):
        split(groups=np.arange(16) % 15, column="site")


@pytest.mark.parametrize(
    ("cv", "sites", "message"),
    [
        ({"column": "fold"}, "12", "no such column. It has Site"),
        ({"test": [1]}, "12", "Name it, as in cv.column"),
        ({"column": "site"}, ["1", "2", ""], r"is empty for r8 \(line 10\)"),
        ({"column": "site", "test": [3]}, "12", "cv.test lists 3, and no record has that"),
        ({"column": "site", "test": [1], "validation": [1]}, "12", "both list 1"),
        ({"column": "site", "test": [1], "validation": [2]}, "12", "none is left to train on"),
        ({"column": "site"}, "11", "none is left to train on"),
    ],
)
def test_mistakes_are_named(cv, sites, message):
    with pytest.raises(AfnetError, match=message):
        check_split(settings(**cv), TASK, records(sites))


def test_thresholds_lie_between_the_classes_and_ignore_unknown_labels():
    scores = np.array([0.05, 0.1, 0.1, 0.2, 0.3, 0.4, 0.9])
    targets = np.array([[0, 0, 0, 1, 1, 1, np.nan], [0, 0, 0, 0, 0, 0, 1]]).T
    assert best_f1_thresholds(targets, np.column_stack([scores, scores])) == pytest.approx((0.15, 0.5))


def test_a_class_that_only_one_fold_holds_is_named():
    task, made = Task.of("abc"), split(column="site")
    assert not made.warnings(task, task.encode("ab" * 8))
    (warning,) = made.warnings(task, task.encode("cb" + "ab" * 7))
    assert "to learn from: c." in warning
