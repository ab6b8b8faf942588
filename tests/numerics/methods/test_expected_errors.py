"""Default settings against reference errors: the larger of the published figure and an independent prototype's."""

import numpy as np
import pytest

import numerics as nm
from tests.models import T, benchmark_with_outputs

ONE, REGULAR = {"variant": "one-sided"}, {"variant": "regular"}
ROWS = [
    ("chafee-infante", "tqb-irka", 10, {}, 6.54e-5, 1.9e-3),
    ("chafee-infante", "bt", 10, {}, 1.40e-2, 1.7e-2),
    ("chafee-infante", "krylov", 10, ONE, 4.30e-3, 5.1e-1),
    ("chafee-infante", "krylov", 10, {}, 3.51e-3, 7.1e-3),
    ("chafee-infante", "krylov", 10, REGULAR, 6.7e-4, 8.9e-3),
    ("chafee-infante", "pod", 10, {}, 2.87e-8, 6.70e-2),
    ("chafee-infante", "loewner", 10, {}, 1.2e-6, 6.3e-3),
    ("rc-ladder", "tqb-irka", 10, {}, 5.2e-4, 1.12e-3),
    ("rc-ladder", "bt", 10, {}, 1.0e-3, 2.15e-3),
    ("rc-ladder", "krylov", 10, ONE, 1.9e-1, 2.32e-1),
    ("rc-ladder", "krylov", 10, {}, 3.1e-4, 7.80e-4),
    ("rc-ladder", "pod", 10, {}, 1.6e-5, 7.8e-3),
    ("rc-ladder", "krylov", 15, REGULAR | {"subsystems": 3}, 1.1e-4, 1.4e-5),
    ("rc-ladder", "krylov", 21, REGULAR | {"subsystems": 5}, 3.1e-6, 7.5e-7),
    ("rc-ladder", "loewner", 12, {}, 6.4e-3, 3.8e-3),
    ("burgers", "krylov", 10, ONE, 9.7e-4, 9.4e-4),
    ("burgers", "krylov", 10, {}, 8.2e-5, 2.3e-6),
    ("burgers", "krylov", 10, REGULAR, 2.8e-5, 5.8e-6),
    ("burgers", "bt", 10, {}, 4.9e-2, 3.7e-2),
    ("burgers", "loewner", 16, {}, 1.8e-6, 2.4e-7),
    ("fitzhugh-nagumo", "tqb-irka", 35, {}, 4.8e-4, 4.1e-3),
    ("fitzhugh-nagumo", "bt", 35, {}, 1.8e-3, 9.8e-3),
]


@pytest.mark.parametrize(("name", "method", "order", "options", "first", "second"), ROWS)
def test_error_is_at_most_three_times_the_reference(name, method, order, options, first, second):
    fom, runs = benchmark_with_outputs(name)
    rom = nm.reduce(fom, method, order, **options).rom
    assert rom.order == order
    outputs = [nm.simulate(rom, u, T).y for u, _ in runs]
    for (_, y), reduced, reference in zip(runs, outputs, (first, second), strict=True):
        assert nm.relative_error(y, reduced) <= 3 * reference
    if name == "fitzhugh-nagumo":  # the limit cycle: as many spikes, and of full height to the end
        full, small = runs[0][1][0], outputs[0][0]
        assert np.diff(small > 0.5).sum() == np.diff(full > 0.5).sum() >= 8
        assert np.ptp(small[T > 7]) == pytest.approx(np.ptp(full[T > 7]), rel=0.02)
