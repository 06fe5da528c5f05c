"""A family's named columns are stacked in the declared order, and a mismatch is a clear error."""

import pytest
import torch

import afnet
from afnet.datasets.simulator import simulate
from afnet.features.catalog import FAMILIES
from afnet.features.columns import VALID, stack_columns
from afnet.features.extractor import Extractor
from afnet.signal.batch import pad

A, B, C = torch.tensor([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])


class Three(afnet.FeatureFamily):
    columns = ("a", "b", "c")


@pytest.mark.parametrize(
    "output",
    [
        {"c": C, "a": A, "b": B},
        {"a": A.long(), "b": B.double(), "c": C},
        {("b", "c"): torch.stack([B, C], 1), "a": A},
        torch.stack([A, B, C], 1),
    ],
)
def test_every_form_of_output_gives_float32_in_the_declared_order(output):
    torch.testing.assert_close(stack_columns(Three(300), output), torch.tensor([[1.0, 3, 5], [2, 4, 6]]))


def test_the_mask_blanks_every_column_of_a_step():
    class Sequence(Three):
        per_step = True

    output = {"a": A[None], "b": B[None], "c": C[None], VALID: torch.tensor([[True, False]])}
    ((first, second),) = stack_columns(Sequence(300), output)
    assert first.tolist() == [1, 3, 5] and second.isnan().all()


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"a": A, "b": B}, r"Missing: \['c'\]\. Not declared: none"),
        ({"a": A, "b": B, "c": C, "d": C}, r"Missing: none\. Not declared: \['d'\]"),
        ({"a": A, ("c", "b"): torch.stack([C, B], 1)}, "must follow Three.columns"),
        ({"a": A, ("b", "c"): torch.ones(2, 3)}, r"\(2, 3\)"),
        ({"a": A, "b": B, "c": C[:1]}, r"shape \(batch,\).*c: \(1,\)"),
        ({"a": A[:, None], "b": B[:, None], "c": C[:, None]}, r"shape \(batch,\).*a: \(2, 1\)"),
        ({"a": A, "b": B, "c": 1.0}, "c: float"),
        ([A, B, C], "a dict or a tensor, not list"),
    ],
)
def test_a_mismatch_names_its_cause(output, message):
    with pytest.raises(afnet.AfnetError, match=message):
        stack_columns(Three(300), output)


def test_a_plugin_may_return_a_dict_or_a_tensor():
    class ByName(afnet.FeatureFamily):
        columns = ("duration", "beats")

        def forward(self, strips):
            return {"beats": strips.beats.count, "duration": strips.seconds}

    class ByPosition(ByName):
        def forward(self, strips):
            return torch.stack([strips.seconds, strips.beats.count.float()], 1)

    afnet.register_features("by_name", ByName)
    afnet.register_features("by_position", ByPosition)
    signal, beats = simulate("N", seconds=10, seed=1)
    table = afnet.extract_features(signal, 300, features=["by_name", "by_position"])
    assert table.to_numpy().tolist() == [[10, len(beats)] * 2]


def test_every_built_in_family_returns_its_columns_by_name():
    extractor = Extractor(300, list(FAMILIES))
    strips = extractor.strips(*pad([simulate("N", seconds=10).signal]))
    assert {type(family(strips)) for family in extractor.families} == {dict}
