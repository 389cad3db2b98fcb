import numpy as np
import pytest
from scipy import stats

from dsp.stopping.markov_chain import EstimateChain
from dsp.system_model import Link


@pytest.mark.parametrize(("m", "noise", "k"), [(1, 1.0, 2), (3, 1.0, 5), (12, 0.1, 3)])
def test_a_step_is_the_noncentral_chi_squared_law_of_lemma_3(m, noise, k):
    chain, s = EstimateChain(Link(m, 42, noise)), m * noise
    node = int(np.searchsorted(chain.nodes, m))
    before = chain.nodes[node] * chain.scale(k)
    variance = s * (k + 1 + s) / ((k + 1) ** 2 * (k + s))
    law = stats.ncx2(2 * m, 2 * k**2 * (k + 1 + s) * before / (s * (k + s)), scale=variance / 2)
    computed = chain.expect(k, np.log1p(chain.nodes * chain.scale(k + 1)) ** 3)[node]
    assert computed == pytest.approx(law.expect(lambda v: np.log1p(v) ** 3), rel=1e-3)
