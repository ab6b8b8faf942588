import numpy as np
import pytest
import scipy.io

from tests.constrained import flow_variables

pytestmark = pytest.mark.slow


def test_a_flow_file_offers_its_reynolds_number_and_says_when_it_is_unstable(tab, tmp_path):
    scipy.io.savemat(tmp_path / "flow.mat", flow_variables() | {"L1": -3 * np.eye(12)})
    tab.open("?model=heat&methods=pod").done().upload(tmp_path / "flow.mat")
    tab.done("sha256")
    assert not tab.page.locator("aside").get_by_text("steady state is unstable").count()
    tab.type("Reynolds number", 3)
    tab.shows("The steady state is unstable")
