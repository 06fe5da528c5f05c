import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from afnet.signal import masked

# The imports are inside the tests, because importing a module of twins compiles it.
QUICK = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@QUICK
@given(
    st.integers(0, 70), st.integers(0, 40), st.integers(16, 100), st.booleans(), st.booleans(), st.booleans()
)
def test_the_product_equals_numpys_and_stays_within_its_output(rows, inner, columns, by_row, by_column, relu):
    from afnet.compiled.basics.matmul import LINEAR, RELU, affine_into

    rng = np.random.default_rng(0)
    shapes = (inner, rows), (inner, columns), (rows if by_row else 1, columns if by_column else 1)
    transposed, b, start = (rng.standard_normal(shape, np.float32) for shape in shapes)
    guarded = np.full((rows + 2, columns), 7, np.float32)
    affine_into(guarded[1:-1], transposed.T, b, start, RELU if relu else LINEAR)
    expected = np.maximum(start + transposed.T @ b, 0 if relu else -np.inf)
    np.testing.assert_allclose(guarded[1:-1], expected, atol=1e-4)
    assert (guarded[[0, -1]] == 7).all()


@pytest.mark.parametrize(("a", "b"), [((3, 4), (5, 16)), ((3, 4), (4, 15))])
def test_the_product_refuses_matrices_that_it_would_overrun(a, b):
    from afnet.compiled.basics.matmul import LINEAR, NO_BIAS, affine

    with pytest.raises(ValueError, match="do not fit"):
        affine(np.zeros(a, np.float32), np.zeros(b, np.float32), NO_BIAS, LINEAR)


@QUICK
@given(
    st.lists(st.sampled_from([np.nan, 0, 0.1, 0.1, -3, 7.5, 1e9]), min_size=1, max_size=90),
    st.integers(1, 9),
    st.floats(0, 1),
)
def test_quantiles_equal_torchs_to_the_last_bit(values, radius, level):
    from afnet.compiled.basics.statistics import ascending, quantile, rolling_quantile

    x = torch.tensor([values], dtype=torch.float32)
    whole, rolling = (
        masked.masked_quantiles(x, ~x.isnan(), level),
        masked.rolling_quantile(x, ~x.isnan(), radius, level),
    )
    np.testing.assert_array_equal(quantile(ascending(x[0].numpy()), level), whole[0, 0])
    np.testing.assert_array_equal(rolling_quantile(x[0].numpy(), radius, level, np.nan), rolling[0])


def test_the_elementary_functions_are_as_exact_as_float32():
    import numba

    from afnet.compiled.basics.elementary import exp, log

    @numba.njit
    def both(x):
        return [(exp(value), log(exp(value))) for value in x]

    x = np.linspace(-40, 80, 20_001, dtype=np.float32)
    powers, logs = np.array(both(x)).T
    np.testing.assert_allclose(powers, np.exp(x.astype(float)), rtol=4e-7)
    np.testing.assert_allclose(logs, np.log(powers), rtol=2e-7, atol=2e-7)
