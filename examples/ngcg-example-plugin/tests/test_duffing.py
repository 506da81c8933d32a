import ngcg_duffing
import pytest

from ngcg.testing import check_plugin


@pytest.mark.parametrize("damping", [0.0, 0.1])
def test_conforms(damping):
    check_plugin(ngcg_duffing, options={"duffing.damping": damping})
