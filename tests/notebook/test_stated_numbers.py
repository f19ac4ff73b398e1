"""The numbers in the notebooks' text that no cell prints: in captions, limits and answers.

Each test quotes its sentence, so it fails if either the text or the result changes.
"""

import inspect
import re
import warnings
from functools import cache
from pathlib import Path

import jupytext
import nbformat
import numpy as np
import pytest
import systems
import yaml
from IPython.core.interactiveshell import InteractiveShell
from scipy.optimize import brentq

import phasecoupling as pc
from phasecoupling.notebook import Report, catalogue, member

ROOT = Path(__file__).resolve().parents[2]
NAMES = {name[:2]: name for name in catalogue.names()}
STRENGTHS = np.arange(1, 12) / 20
THIN = 2_000_000  # samples
slow = pytest.mark.slow


@cache
def cells(number, kind):
    notebook = jupytext.reads(catalogue.source(NAMES[number]), "py:percent")
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def answers(number):
    """The blocks of code in the text."""
    return re.findall(r"(?s)```python\n(.*?)```", "\n".join(cells(number, "markdown")))


def figure(name):
    return np.load(next((ROOT / "figures").glob(f"{name}*.npz")))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def is_locked(osc, eps, nu, m=1):
    low, high = pc.locking_interval(osc, eps, 1, m)
    return low < nu < high


class Text:
    number: str

    def says(self, phrase, *values):
        """The text has this phrase, and the values round to the numbers that it marks with « »."""
        text = " ".join(" ".join(cells(self.number, "markdown")).split())
        assert re.sub("[«»]", "", phrase) in text
        for stated, value in zip(re.findall("«(.*?)»", phrase), values, strict=True):
            decimals = len(stated.partition(".")[2])
            assert round(float(value), decimals) == float(stated), (phrase, value)


class Test00(Text):
    number = "00"

    def test_the_constant_mode_and_the_shift(self, osc):
        constant = pc.solve_torus(osc, 0.4, 0.3).full.mode(0, 0).real
        shift = 0.3 * pc.frequency_ratio(osc, 0.4, 0.3) - osc.omega
        self.says("the mode is $«+0.010»$ and the shift $«-0.039»$", constant, shift)

    def test_the_powers_of_the_modes(self):
        self.says(r"even $k$ start as $\varepsilon^«2»$, and those with odd $k$ as", 2)
        stored = figure("fig3")
        powers = np.log2(stored["by_eps"][1] / stored["by_eps"][0])
        np.testing.assert_allclose(powers, 2 + stored["modes"][:, 0] % 2, atol=0.05)

    def test_forcing_near_the_resonance(self, osc):
        self.says(r"Those below $\varepsilon = 0.4$. From there on the oscillator is locked 1:1")
        assert [eps for eps in STRENGTHS if is_locked(osc, eps, 0.8)] == list(STRENGTHS[7:])

    @slow
    def test_halving_the_step(self, osc):
        self.says("The error of the midpoint rule falls to a quarter")
        names = {}
        exec("\n".join(cells("00", "code")[:4]), names)
        x, y = osc.trajectory(0.4, 0.3, 0.03 * np.arange(1000))
        errors = []
        for parts in 1, 2:
            R, theta = names["integrate"](0.4, 0.3, 1.0, 0.03 / parts, 1000 * parts)[:, ::parts]
            errors.append(abs(R * np.exp(1j * theta) - (x + 1j * y)).max())
        assert errors[1] / errors[0] == pytest.approx(0.25, rel=0.05)


class Test01(Text):
    number = "01"

    def test_the_strong_force(self, osc):
        self.says("Here it is «1».", osc.eps_scale)
        self.says("At the last point the oscillator has locked")
        assert is_locked(osc, figure("extra_forced_motion")["eps"][-1], 0.3, m=3)

    def test_bent_isochrons(self, osc):
        self.says(r"the PRC shifts by an eighth of a turn and grows by $\sqrt2$")
        phi = np.linspace(0, 2 * np.pi, 20)
        bent = pc.StuartLandau(1, 2, 1).prc(phi)[0]
        np.testing.assert_allclose(bent, np.sqrt(2) * osc.prc(phi + np.pi / 4)[0], atol=1e-12)

    def test_a_more_strongly_attracting_cycle(self):
        def percent(mu):
            osc = pc.StuartLandau(mu)
            run = pc.simulate(osc, 0.4, 0.3, 10**5, step=0.1)
            rest = run.phi_dot - osc.omega - 0.4 * osc.first_order(run.phi, run.psi)
            return 100 * rms(rest) / run.phi_dot.std()

        self.says("First order is «11» % off", percent(1))
        self.says("the error falls to about «1» %", percent(4))


class Test02(Text):
    number = "02"

    def test_the_captions(self):
        norms = figure("fig4")["norm"]
        self.says("It falls by a factor of «2»00 over this range", norms[0] / norms[-1] / 100)
        self.says("lose about a fifth of their height")
        peaks = figure("extra_alpha")["q_nlin"].max(axis=(1, 2))
        assert 1 - peaks[-1] / peaks[0] == pytest.approx(0.2, abs=0.04)
        self.says("leaps to about «8»0 %", 10 * figure("extra_locked_estimate")["error"][-2])

    def test_the_blur(self, osc):
        self.says("the symbols lie a per cent or two below the exact lines")
        stored = figure("fig3")
        exact = pc.solve_torus(osc, stored["eps"][7], 0.3).nonlinear
        loss = 1 - stored["by_eps"][7] / [abs(exact.mode(*mode)) for mode in stored["modes"]]
        assert 0 < loss.min() < 0.01 < loss.max() < 0.03

    @slow
    def test_a_narrower_kernel(self, osc):
        self.says("A kernel that is «3» % narrower would meet the bound", 100 * (1 - 99 / 102))
        assert 3.8e-3 < pc.reconstruct(osc, 0.55, 0.3, grid=103).sigma < 4e-3

    @slow
    def test_the_unguarded_estimate_is_the_packages_until_it_locks(self, osc):
        stored = figure("extra_locked_estimate")
        for index in range(3):
            eps = stored["eps"][index]
            found, true = pc.reconstruct(osc, eps, 0.3), pc.solve_torus(osc, eps, 0.3).nonlinear
            error = (found.nonlinear - true).norm() / true.norm()
            assert stored["error"][index] == pytest.approx(error, rel=0.1)
            assert stored["sigma"][index] == pytest.approx(found.sigma, rel=0.03)

    @slow
    @pytest.mark.parametrize(("alpha", "eps", "nu"), [(0, 0.6, 0.3), (0, 1.17, 1.8), (5, 1.8, 2.5)])
    def test_the_package_refuses_each_failure(self, alpha, eps, nu):
        self.says("Our package refuses all such cases")
        with pytest.raises((pc.CoverageError, pc.NoTorusError)):
            pc.reconstruct(pc.StuartLandau(1, 1 + alpha, alpha), eps, nu, 200_000)

    def test_a_phase_that_runs_backwards_does_no_harm(self, osc):
        self.says("It is the section that matters.")
        found = pc.reconstruct(osc, 1, 1.8, 200_000).full
        true = pc.solve_torus(osc, 1, 1.8, tolerance=1e-6).full
        assert osc.omega + true.on_grid().min() < 0
        assert 0.001 < (found - true).norm() / true.norm() < 0.01

    @slow
    def test_few_samples(self, osc):
        self.says(r"Hardly at all at $\varepsilon = 0.55$, and Fig 1 looks the same")
        few = pc.reconstruct(osc, 0.55, 0.3, 10**5)
        assert few.sigma == pytest.approx(figure("extra_sigma")["sigma"][10], rel=0.05)
        stored = figure("fig1")["q_strong"]
        assert rms(few.nonlinear.on_grid() - stored) < 0.02 * rms(stored)

    def test_forcing_near_the_resonance(self, osc):
        first = min(eps for eps in STRENGTHS if is_locked(osc, eps, 0.8))
        self.says(r"locks 1:1 from $\varepsilon = «0.4»$ on", first)


class Test03(Text):
    number = "03"

    @slow
    def test_the_captions(self, osc, papers_fit):
        self.says("the largest mode of $Q_3$ is the forbidden $(0, 0)$")
        assert abs(papers_fit[3].coefficients).max() == abs(papers_fit[3].mode(0, 0))
        overtakes = np.sqrt(papers_fit[2].norm() / papers_fit[4].norm())
        self.says(r"overtakes it near $\varepsilon = «0.46»$", overtakes)
        self.says(r"or $Q_\mathrm{nlin}$ alone to about three")
        last = pc.reconstruct(osc, 0.55, 0.3, THIN)
        assert round(100 * (last.full - papers_fit(0.55)).norm() / last.nonlinear.norm()) == 3

    @slow
    def test_every_second_strength(self, osc):
        found = [pc.reconstruct(osc, eps, 0.3) for eps in STRENGTHS[::2]]
        fit = pc.fit_terms(osc, STRENGTHS[::2], 0.3, [one.nonlinear for one in found])
        gamma = max((one.full - fit(one.eps)).std() / one.phi_dot_std for one in found)
        self.says(r"$\gamma$ is «5.6»e-3, and so within the paper's bound", 1000 * gamma)
        true = pc.taylor_series(osc, 0.3, 4)
        off = [100 * (fit[n] - true[n]).norm() / true[n].norm() for n in (3, 4)]
        self.says("still «125» % and «346» % off", *off)

    @slow
    def test_weak_forces(self, osc, papers_fit):
        norms = papers_fit[4].norm(), pc.taylor_series(osc, 0.3, 4)[4].norm()
        self.says("has the norm «0.56», and the true Taylor term «0.14»", *norms)
        self.says("its norm falls to «0.18»", pc.fit_series(osc, STRENGTHS[:4], 0.3)[4].norm())

    @slow
    def test_a_more_strongly_attracting_cycle(self, papers_fit):
        self.says(r"leads over the whole range, and $\gamma$ is over a hundred times smaller")
        fit = pc.fit_series(pc.StuartLandau(mu=2), STRENGTHS, 0.3)
        assert fit.sizes(0.55)[1:].argmax() == 0
        assert 100 < papers_fit.gamma.max() / fit.gamma.max() < 1000


class Test04(Text):
    number = "04"

    def test_a_weaker_force(self, osc):
        self.says("a quarter of the force leaves just under a quarter of the distance")
        for nu in 0.1, 0.3:
            weak, strong = (pc.solve_torus(osc, eps, nu).full for eps in (0.1, 0.4))
            assert 0.2 < weak.product_distance() / strong.product_distance() < 0.25

    def test_inside_the_tongue(self, osc):
        self.says("The oscillator locks 1:1.")
        assert is_locked(osc, 0.5, 0.9)

    def test_the_wobble_explains_the_offset(self):
        self.says("It is most of the offset in Fig 6(d).")
        stored = figure("fig6")
        offset = np.mean(stored["direct_13"] - stored["diagonal_13"])
        assert 0.75 < -(0.5**2) / (4 * (1 - 0.3**2)) / offset < 1


class Test05(Text):
    number = "05"

    @slow
    def test_the_narrowest_step(self, osc, papers_fit):
        self.says("a 1:2 step, of about half the true width")
        fitted, true = (np.ptp(pc.locking_interval(one, 0.7, 1, 2)) for one in (papers_fit, osc))
        assert fitted / true == pytest.approx(0.5, abs=0.1)

    @slow
    def test_bent_isochrons(self):
        self.says("the fitted series beats it at both 1:1 borders too")
        osc = pc.StuartLandau(1, 2, 1)
        found = pc.sweep(lambda eps: pc.reconstruct(osc, eps, 0.3, THIN).nonlinear, STRENGTHS)
        fit = pc.fit_terms(osc, found.cases, 0.3, [q for _, q in found])
        models = osc, fit, pc.taylor_series(osc, 0.3, 1)
        true, fitted, linear = np.array([pc.locking_interval(one, 0.7) for one in models])
        assert (abs(fitted - true) < abs(linear - true) / 2).all()

    def test_the_direct_fit(self, osc):
        direct = pc.fit_daido(pc.simulate(osc, 0.5, 0.3, 200_000, step=0.37), 1, 3)
        miss = np.subtract(direct.locking_interval(osc.omega), pc.locking_interval(osc, 0.5, 1, 3))
        self.says("it finds even the 1:3 step to «0.001»", abs(miss).max())

    def test_the_motion_only_just_circles_the_origin(self):
        self.says(r"At $\varepsilon = 0.7$ it still does, though only just.")
        assert 0.7 < figure("extra_tongues")["eps_limit"].min() < 0.75

    @slow
    def test_a_fit_on_the_other_side(self, osc, papers_fit):
        def miss(model, m):
            return abs(np.subtract(*(pc.locking_interval(one, 0.7, 1, m) for one in (model, osc))))

        fit = pc.fit_series(osc, STRENGTHS, 1.47, samples=THIN)
        self.says("the right border to about «0.01», and is worse at the narrow", miss(fit, 1)[1])
        assert miss(fit, 3).max() > miss(papers_fit, 3).max()

    def test_a_measured_strength(self, osc):
        self.says("the 1:2 and 1:3 steps are almost too narrow to see")
        for m in 2, 3:
            narrow, wide = (np.ptp(pc.locking_interval(osc, eps, 1, m)) for eps in (0.4, 0.7))
            assert 0.01 < narrow / wide < 0.15


class Test06(Text):
    number = "06"

    def test_the_radius(self):
        slow_force, resonant = figure("extra_series_error")["radius"]  # for the orders 3 ... 40
        self.says("levels off at «0.75». At the resonance it seems to do the same", slow_force[-1])
        self.says("and then collapses after order 30")
        assert resonant[: 30 - 2][-10:].min() > 0.6 > 0.3 > resonant[-1]
        self.says(r"only by $(0.7/0.75)^{12} \approx «0.4»$", (0.7 / 0.75) ** 12)

    def test_the_rebuilt_series(self):
        stored = figure("extra_border_errors")
        right = dict(zip(stored["model"], stored["error"][:, 1], strict=True))
        self.says("is twenty times better than the paper's fit")
        assert right["the paper's fit"] / right["order 4"] == pytest.approx(20, abs=1)

    @slow
    def test_the_series_stops_sooner_under_a_fast_force(self, osc):
        def share_of_the_limit(nu):
            stored = figure("extra_tongues")
            series = pc.taylor_series(osc, nu, 40)
            radius = np.sqrt(series[38].norm() / series[40].norm())
            return radius / np.interp(nu, stored["nu"], stored["eps_limit"])

        self.says("For a slow force, the series stops converging at about the strength at which")
        assert [share_of_the_limit(nu) for nu in (0.2, 0.3, 0.4)] == pytest.approx(3 * [1], abs=0.1)
        self.says(r"from $\nu = 0.9$ to $1.3$, the terms up to order 40 point to half that")
        assert max(share_of_the_limit(nu) for nu in (0.9, 1.0, 1.1, 1.2, 1.3)) < 0.5

    @slow
    def test_the_main_tongue(self, osc, papers_fit):
        self.says("The orbit crosses it only once.")
        assert is_locked(osc, 0.4, 0.9)
        self.says("and so comes much nearer to the Taylor terms")
        free = [eps for eps in STRENGTHS if not is_locked(osc, eps, 0.9)]
        errors = []
        for fit in pc.fit_series(osc, free, 0.9), papers_fit:
            true = pc.taylor_series(osc, fit.nu, 4)
            errors.append(np.array([(fit[n] - true[n]).norm() / true[n].norm() for n in (2, 3, 4)]))
        assert (errors[0] < errors[1] / 3).all()

    @slow
    def test_a_broken_torus(self, osc):
        self.says(r"Find $\varepsilon = 0.8$, $\nu = 0.3$ on the map")
        self.says("Newton's method gives up somewhat before the torus reaches the origin")
        stored = figure("extra_tongues")
        limit = np.interp(0.3, stored["nu"], stored["eps_limit"])
        with pytest.raises(pc.NoTorusError) as caught:
            pc.solve_torus(osc, 0.8, 0.3)
        reached = float(re.search(r"only to eps = ([\d.]*\d)", str(caught.value))[1])
        assert 0.9 * limit < reached < limit < 0.8


class Test07(Text):
    number = "07"

    def test_the_narrow_windows(self):
        eps = figure("extra_own_ranges")["ranges"][:, 0]
        (with_windows,) = set(eps[1:][np.diff(eps) == 0])
        self.says(r"Near $\varepsilon = «1»$ narrow windows open on the left", with_windows)

    @slow
    def test_a_spiking_neuron(self):
        self.says("its PRC is almost nowhere negative")
        prc = systems.named("wang_buzsaki").prc(np.linspace(0, 2 * np.pi, 2000))[0]
        assert -prc.min() < 0.1 * prc.max()
        assert np.mean(prc < 0) < 0.1

    @slow
    def test_daylight(self):
        clock = systems.named("circadian_daylight")
        self.says("a free period near «24» hours", clock.period)
        self.says("resolved to «128» harmonics", clock.first_order.bandwidth[1])
        self.says("The measurement is refused, because the clock is entrained by the day")
        assert is_locked(clock, clock.eps_scale / 4, 2 * np.pi / 24)

    @slow
    def test_relaxation(self):
        self.says("the period grows to «10.2»", pc.Oscillator(**systems.van_der_pol(4)).period)


def synchrony(model, eps, nu=1):
    states = pc.locked_states(model, eps, nu)
    nearest = min(states, key=lambda state: abs(np.exp(1j * state.difference) - 1))
    assert abs(np.exp(1j * nearest.difference) - 1) < 1e-3
    return nearest


def stability_border(model, low, high):
    return brentq(lambda eps: synchrony(model, eps).exponent, low, high, xtol=1e-5)


class Test08(Text):
    number = "08"

    def test_the_captions(self, osc):
        self.says("even its mean has the other sign")
        stored = figure("extra_pair_feedback")
        assert stored["one_way"].mean() > 0 > stored["mutual"].mean()
        self.says("It is twice as wide as that of a force of the same strength")
        eps, low, high = figure("extra_pair_tongue")["full_system"][1]
        assert (high - low) / np.ptp(pc.locking_interval(osc, eps)) == pytest.approx(2, rel=0.02)

    @slow
    def test_unidirectional_coupling(self):
        self.says("the twisted pair changes stability at twice the strength")
        border = stability_border(systems.twisted_pair(1.2).one_way(), 0.1, 0.25)
        assert border == pytest.approx(2 * figure("extra_pair_stability")["border"], rel=1e-3)

    @slow
    def test_the_reach_of_the_series(self):
        pair = systems.twisted_pair(1.8)
        border = stability_border(pair, 0.1, 0.25)
        self.says(r"For $d = 1.8$ the border lies at $\varepsilon = «0.189»$", border)
        series = pc.taylor_series(pair, 1, 10)
        for order in 4, 10:
            with warnings.catch_warnings(action="ignore", category=pc.SeriesWarning):
                predicted = stability_border(series.truncated(order), 0.13, 0.15)
            self.says("orders 4 and 10 both put it near «0.14»", predicted)
        self.says("Only at order 10 does the sum give a warning.")
        assert [series.truncated(n).first.trusted(predicted) for n in (4, 10)] == [True, False]

    @slow
    def test_inhibition(self):
        entries = yaml.safe_load((ROOT / "examples" / "inhibitory_pair.yaml").read_text())
        cell = member(entries["first"])
        pair = pc.Pair(cell, cell, entries["coupling"])
        weak, *_, middle, _, strong = np.geomspace(0.005, 1, 8)  # as in the notebook
        self.says(r"unstable at $\varepsilon = «0.22»$ and stable again at «1»", middle, strong)
        fates = [synchrony(pair, eps, pair.omega).stable for eps in (weak, middle, strong)]
        assert fates == [True, False, True]


@pytest.fixture
def variables_after(run_notebook):
    def run(source, **changes):
        run_notebook(source, changes)
        return InteractiveShell.instance().user_ns

    return run


def up_to(number, code):
    """The source of a notebook, without the cell that holds this code and those after it."""
    source = catalogue.source(NAMES[number])
    return source[: source.rindex("# %%", 0, source.index(code))]


class Test09(Text):
    number = "09"

    def test_the_captions(self):
        stored = figure("extra_signal_passive")
        true, apparent = stored["true_q_nlin"], stored["apparent_q_nlin"]
        self.says("Its norm is five times as large")
        assert round(rms(apparent) / rms(true)) == 5
        self.says("its peaks «2.6» times as high", abs(apparent).max() / abs(true).max())
        self.says("both protophases are changed by a tenth of a radian")
        stored = figure("extra_signal_trial")
        for name in "change_hilbert", "change_windowed":
            assert abs(stored[name][-1]) == pytest.approx(0.1, abs=0.05)

    @slow
    def test_a_weak_force(self, variables_after):
        self.says("$Q$ is still more than 50 % off")
        assert 0.5 < variables_after(up_to("09", "naive ="), eps=0.1)["error"] < 0.7

    @slow
    def test_a_fast_force(self, variables_after):
        names = variables_after(up_to("09", "found = pc."), nu_signal=1.73)
        self.says("with their few modes are «5» % off", 100 * names["error_of"](names["by_hand"]))

    @slow
    def test_a_late_signal(self, variables_after, monkeypatch):
        self.says("It would change $Q$ by as much as all its nonlinear part, and the function")
        monkeypatch.setattr(Report, "check", lambda *_: None)  # the trials give a wrong phase
        source = up_to("09", "found = pc.").replace("x = hidden[0]", "x = np.roll(hidden[0], 2)")
        names = variables_after(source)
        assert names["error_of"](names["by_hand"]) == pytest.approx(1, abs=0.25)
        with pytest.raises(ValueError, match=r"about \+2 samples"):
            pc.estimate_from_signal(*(names[key] for key in ("x", "psi", "forced", "dt")))


@slow
@pytest.mark.parametrize("number", ["01", "02", "03", "04", "05"])
def test_the_code_in_the_answers_prints_what_it_says(number, variables_after, capsys):
    """It is run where a reader would paste it: at the end of the notebook."""
    (code,) = answers(number)
    names = variables_after(catalogue.source(NAMES[number]), samples=10**6)
    capsys.readouterr()
    exec(code, names)
    expected = re.findall(r"print\(.*# (.*)", code)
    assert expected
    assert capsys.readouterr().out.splitlines() == expected


@pytest.mark.parametrize("number", NAMES)
def test_each_decimal_in_the_text_is_in_a_cell_or_a_test(number):
    """A reminder to test a new number. It sees no words or integers, and no meanings."""

    def decimals(text):
        return {float(found) for found in re.findall(r"\d+\.\d+", text)}

    text = "\n".join(cells(number, "markdown")[:-1])  # without the references
    text = re.sub(r"(?s)```.*?```|`.*?`|sections? [\d. and]+", "", text)
    executed = nbformat.read(ROOT / "notebooks" / f"{NAMES[number]}.ipynb", 4)
    outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
    known = [output.get("text") or output.data["text/plain"] for output in outputs]
    known += [
        *cells(number, "code"),
        *answers(number),
        inspect.getsource(globals()[f"Test{number}"]),
    ]
    assert decimals(text) - decimals("\n".join(known)) == set()
