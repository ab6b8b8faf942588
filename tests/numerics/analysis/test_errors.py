import numpy as np
import pytest

import numerics as nm


def test_the_pointwise_error_divides_at_each_time():
    y = np.array([[0, 1e-9, 2, 4], [5, 0, -1, 10]])
    y_reduced = y + np.array([[1, 1e-9, 1, 1], [9, 9, 1, 0]])
    assert nm.pointwise_error(y, y_reduced) == pytest.approx((1 + 1 / 2 + 1 / 4 + 1 + 0) / 5)
    assert nm.pointwise_error(y, y_reduced, skip=3) == pytest.approx(1 / 8)


def test_the_pointwise_error_of_a_failure_or_of_no_output():
    assert nm.pointwise_error([1, 2, 3], [1, 2, np.nan]) == np.inf
    assert nm.pointwise_error([0, 0], [0, 1]) == np.inf
    assert nm.pointwise_error([0, 0], [0, 0]) == 0
    with pytest.raises(nm.InputError, match="skip"):
        nm.pointwise_error([1, 2], [1, 2], skip=2)
