"""The rule by which the notebooks take fewer samples."""

import numpy as np
import pytest

import phasecoupling as pc
from phasecoupling.core.nb02_reconstruction import reconstruction
from phasecoupling.notebook import thinned


def test_fewer_samples_never_make_a_run_larger():
    sizes = np.geomspace(1e3, 2e8, 200).round()
    fewer = np.array([thinned(size) for size in sizes])
    assert (np.diff(fewer) >= 0).all()
    assert (fewer <= sizes).all()
    assert [thinned(size) for size in (1e7, 5e6, 1e5)] == [2_000_000, 1_000_000, 100_000]


@pytest.mark.parametrize("samples", [1e4, 3e5, 1e6, 1e7, 1e8])
@pytest.mark.parametrize("nu", [0.05, 0.3, 1.97])
def test_the_run_keeps_its_length(osc, samples, nu, monkeypatch):
    class Measured(Exception):
        pass

    def measure(_system, _eps, _nu, n_samples, step):
        raise Measured(n_samples * step)

    monkeypatch.setattr(reconstruction, "blocks", measure)
    lengths = []
    for n_samples in samples, thinned(samples):
        with pytest.raises(Measured) as caught:
            pc.reconstruct(osc, 0.4, nu, n_samples)
        lengths.append(caught.value.args[0])
    assert lengths[1] == pytest.approx(lengths[0], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("eps", [0.05, 0.55])
def test_both_ends_of_fig_1_stay_the_same(osc, eps):
    dense, thin = (pc.reconstruct(osc, eps, 0.3, n) for n in (10**7, thinned(10**7)))
    assert 0 < (thin.nonlinear - dense.nonlinear).norm() < 1e-5 * dense.nonlinear.norm()
    assert thin.sigma == pytest.approx(dense.sigma, rel=0.01)
