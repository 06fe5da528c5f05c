import numpy as np
import pytest

from afnet import AfnetError
from afnet.task import RHYTHM, Task, sorted_names

ONE, SEVERAL, NAN = Task.of("abc"), Task.of("abc", multi_label=True), np.nan


@pytest.mark.parametrize(
    ("task", "text", "targets"),
    [
        (ONE, "b", [0, 1, 0]),
        (ONE, "b|a", [0.5, 1, 0]),
        (ONE, "?", [NAN] * 3),
        (SEVERAL, "a;c", [1, 0, 1]),
        (SEVERAL, "", [0, 0, 0]),
        (SEVERAL, "a;c?", [1, 0, NAN]),
        (SEVERAL, "?", [NAN] * 3),
    ],
)
def test_labels_and_targets_say_the_same(task, text, targets):
    np.testing.assert_array_equal(task.encode([text]), [targets])
    assert task.decode(np.array([targets])) == [text]


def test_one_label_is_the_likeliest_class_and_several_pass_their_thresholds():
    probabilities = np.array([[0.2, 0.5, 0.3], [NAN] * 3], np.float32)
    assert ONE.decode(ONE.decide(probabilities)) == ["b", ""]
    task = Task(tuple("abc"), True, thresholds=(0.1, 0.6, 0.25))
    assert task.decode(task.decide(probabilities)) == ["a;c", ""]


def test_the_challenges_classes_keep_their_order_roles_and_columns():
    assert Task.of(sorted_names("~OAN")) == RHYTHM == Task.from_json(None)
    three = Task.of(sorted_names("~AN"))
    assert (three.columns, three.af, three.unreadable) == (("p_N", "p_A", "p_noise"), "A", "~")
    assert Task.of(["A", "B"]).af is None
    assert sorted_names(["10", "b", "2", "A"]) == ["2", "10", "A", "b"]


def test_a_task_survives_json():
    task = Task(("0", "1"), True, "macro_auprc", (0.25, 0.5), af="1")
    assert Task.from_json(task.to_json()) == task


def test_strata_follow_the_rarest_class():
    assert SEVERAL.strata(SEVERAL.encode(["a", "a;b", "a", "", "?"])).tolist() == [0, 1, 0, 3, 3]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Task.of(["a"]), "two classes or more"),
        (lambda: Task.of(["a", "a"]), "listed twice"),
        (lambda: Task.of(["a", "b;c"]), "reserved"),
        (lambda: Task.of(["a", "b\x1b[2J"]), "printable"),
        (lambda: Task.of(["~", "noise"]), "share the column"),
        (lambda: Task.of("ab", roles={"af": "c"}), "not one of a, b"),
        (lambda: Task.of("ab", roles={"sick": "a"}), "no role 'sick'"),
        (lambda: Task(("a", "b"), metric="challenge"), "needs the classes N, A, O and ~"),
        (lambda: Task(("a", "b"), thresholds=(0.5, 0.5)), "Only a multi-label task"),
        (lambda: Task(("a", "b"), True, thresholds=(0.5,)), "a probability for each"),
        (lambda: ONE.encode(["d"]), "'d' is not one of the classes"),
        (lambda: ONE.require_role("af", "This"), "data.roles.af=CLASS"),
        (lambda: ONE.require_rhythm("damage"), "damage works only with"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(AfnetError, match=message):
        make()
