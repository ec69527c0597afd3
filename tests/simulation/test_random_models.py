"""The solver against SciPy on many random models. The first four seeds are quick tests, in test_branches.py."""

import pytest

from tests.simulation import random_models

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(4, 50))
def test_every_start_leads_to_the_solution_of_scipy(seed):
    if not (outcomes := random_models.outcomes(seed)):
        pytest.skip("SciPy finds no solution on the branch of the baseline")
    assert outcomes == dict.fromkeys(random_models.STARTS, "right")
