import pytest
from numpy.testing import assert_allclose

import phasecoupling as pc


@pytest.mark.slow
def test_reference_fit(papers_fit):
    assert papers_fit.gamma.max() == pytest.approx(6.54e-3, abs=1e-5)
    assert_allclose(papers_fit.sizes(1), [0.5, 0.118, 0.117, 0.558], atol=6e-4, rtol=0)


def test_fit_recovers_a_polynomial(osc):
    series, eps = pc.taylor_series(osc, 0.3, 5), [0.1, 0.15, 0.2, 0.3, 0.4]
    fit = pc.fit_terms(osc, eps, 0.3, [series(e) - e * series[1] for e in eps], order=5)
    assert max((a - b).norm() for a, b in zip(fit, series, strict=True)) < 1e-11
    assert fit.gamma.max() < 1e-12


def test_fit_does_not_pass_over_a_locked_case(osc):
    with pytest.raises(pc.LockedError, match=r"eps = 0\.6"):
        pc.fit_series(osc, [0.2, 0.4, 0.6], 0.3, 10**6)
