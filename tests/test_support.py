"""The statistical comparisons that other tests rely on."""

import pytest

from tests.support import assert_estimate, assert_mean

SCATTERED = [0.0, 2.0] * 50
"""Their mean is 1, and four standard errors are 40 % of that."""


def test_a_wide_tolerance_is_refused_although_the_mean_is_right():
    with pytest.raises(ValueError, match="over 5%"):
        assert_mean(SCATTERED, 1)
    with pytest.raises(ValueError, match="over 5%"):
        assert_estimate({"mean": 1, "stderr": 0.01}, 1, slack=0.02)


def test_a_reason_allows_a_wide_tolerance_and_no_more():
    assert_mean(SCATTERED, 1.3, wide_because="this is its test")
    with pytest.raises(AssertionError):
        assert_mean(SCATTERED, 1.5, wide_because="this is its test")


def test_a_mean_of_zero_needs_a_scale():
    differences = [-0.1, 0.1] * 50
    assert_mean(differences, 0, scale=1)
    with pytest.raises(ValueError, match="over 5%"):
        assert_mean(differences, 0)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_an_error_of_5_percent_is_found_in_any_unit(unit):
    with pytest.raises(AssertionError):
        assert_mean([0.95 * unit, 1.05 * unit] * 50, 1.05 * unit)
    with pytest.raises(AssertionError):
        assert_estimate({"mean": unit, "stderr": 0.01 * unit}, 1.05 * unit)
