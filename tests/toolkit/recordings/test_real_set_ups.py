"""Recordings with the defects of a real amplifier, stimulator and file."""

import dataclasses
import re
from functools import cache

import numpy as np
import pytest
import systems
from laboratory import Defects, record

import phasecoupling as pc
from phasecoupling.toolkit.recordings.recording import read_recording

OSC = pc.StuartLandau()


@cache
def tape(early=0.0):
    return record(OSC, 0.4, 0.37, 100, lead=50, early=early)


@cache
def true_q():
    return pc.solve_torus(OSC, 0.4, 0.37).full


def analysed(defects, noise=0.01):
    return pc.estimate_from_signal(*defects.arrays(tape(defects.early), noise))


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "leak"), [(2, 0), (8, 0), (-4, 0), (4, -0.05)])
def test_a_late_stimulator_is_refused_with_its_delay(delay, leak):
    with pytest.raises(pc.RecordingError, match="does not react") as refusal:
        analysed(Defects(delay, leak=leak), noise=0.003)
    named = re.search(r"about (\S+) samples", refusal.value.cause)[1]
    assert float(named) == pytest.approx(delay, abs=1)


@pytest.mark.slow
def test_a_delay_that_noise_blurs_counts_as_error():
    """The force reaches x only through y, so x leaves its course gradually."""
    vdp = systems.named("van_der_pol")
    arrays = Defects(4).arrays(record(vdp, 0.45, 0.583, 80, lead=50), 0.03)
    with pytest.warns(pc.FitWarning, match="force may stop anywhere from"):
        found = pc.estimate_from_signal(*arrays)
    true_error = (found.full - pc.solve_torus(vdp, 0.45, 0.583, tolerance=1e-5).full).norm()
    assert true_error < found.timing_error < found.error < 4 * true_error


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the force seems to stop")
@pytest.mark.parametrize(
    "defects",
    [
        Defects(leak=0.02),
        Defects(leak=-0.05, jitter=0.003, decimals=2, volts=5),
        Defects(delay=-1),
        Defects(delay=0.5, delays_psi=True, leak=-0.03),
    ],
)
def test_the_error_covers_a_leak_and_a_short_delay(defects):
    found = analysed(defects)
    assert (found.full - true_q()).norm() < found.error < 0.1 * true_q().norm()
    if not defects.delay:
        assert found.delay == 0


@pytest.mark.filterwarnings("ignore:the force seems to stop")
def test_a_copy_of_a_result_keeps_its_timing():
    found = analysed(Defects(delay=-1), noise=0)
    copy = dataclasses.replace(found, omega=2)
    assert copy.delay == found.delay == pytest.approx(-1, abs=0.06)
    assert copy.timing_error == found.timing_error > 0
    plain = pc.SignalEstimate(found.full, found.omega, found.error)
    assert (plain.delay, plain.timing_error) == (0, 0)


@pytest.mark.slow
def test_a_perfect_set_up_has_no_delay_and_a_small_error():
    found = analysed(Defects())
    assert found.delay == 0
    assert 0 < found.timing_error < found.error < 0.04 * found.full.norm()


def steady_recording(nu):
    """A signal, an exact psi that runs on, and 30 trials."""
    samples = np.arange(60_000)
    return np.cos(samples / 20), 1 + nu * samples, samples % 2000 < 1200


def jittered(size):
    return lambda psi: psi + size * np.random.default_rng(0).normal(size=len(psi))


def rounded(unit):
    return lambda psi: unit * np.round(psi % (2 * np.pi) / unit)


@pytest.mark.parametrize("nu", [0.006, 0.01002, 0.0186, 0.25])
@pytest.mark.parametrize(
    "spoil",
    [
        jittered(0.003),
        rounded(0.01),
        lambda psi: np.round(psi, 2),
        lambda psi: rounded(0.01)(jittered(0.003)(psi)),
        lambda psi: psi.astype(np.float32),
    ],
)
def test_jitter_and_rounding_are_removed_and_a_lost_sample_is_still_found(nu, spoil):
    x, psi, forced = steady_recording(nu)
    recording = read_recording(x, spoil(psi), forced)
    assert recording.nu == pytest.approx(nu, abs=1e-6)
    assert abs(np.exp(1j * recording.psi) - np.exp(1j * psi))[forced].max() < 2e-3
    for lost in 4500, 5600:  # under the force, and without it
        with pytest.raises(pc.RecordingError, match="gaps") as refusal:
            read_recording(*(np.delete(one, lost) for one in (x, spoil(psi), forced)))
        named = re.search(r"at sample (\d+)", refusal.value.cause)[1]
        # At nu = 0.01002, rounding makes jumps of the same size, so only the stretch is known.
        assert int(named) == pytest.approx(lost, abs=700 if nu == 0.01002 else 50)


@pytest.mark.parametrize(
    "spoil",
    [
        jittered(0.1),
        rounded(0.1),
        rounded(2 * np.pi / 256),
        lambda psi: np.round(jittered(0.05)(psi), 1),
    ],
)
def test_psi_may_be_much_coarser_than_its_step(spoil):
    x, psi, forced = steady_recording(0.0186)
    assert read_recording(x, spoil(psi), forced).nu == pytest.approx(0.0186, abs=5e-6)


@pytest.mark.parametrize(("off", "on"), [(0, 5), (0.2, 3.3), (-1, 1), (0, -5), (0, 255), (1, 2)])
def test_a_trigger_channel_has_any_two_levels(off, on, random):
    x, psi, forced = steady_recording(0.02)
    trigger = off + (on - off) * (forced + 0.02 * random.normal(size=len(x)))
    trigger[1199] = off + 0.6 * (on - off)  # on the edge of a pulse
    stretches = read_recording(x, psi, trigger).forced
    assert stretches.ranges() == [(start, start + 1200) for start in range(0, 60_000, 2000)]


@pytest.mark.parametrize("other_level", [2.0, 4.5, np.nan])
def test_a_trigger_channel_with_a_third_level_is_refused(other_level):
    x, psi, forced = steady_recording(0.02)
    trigger = forced * np.where(np.arange(len(x)) < 40_000, 5, other_level)
    with pytest.raises(ValueError, match="two levels"):
        read_recording(x, psi, trigger)


@pytest.mark.slow
def test_the_recipe_of_the_manual_reads_a_file_with_rounded_times(root, tmp_path, monkeypatch):
    x, psi, forced, step = tape().arrays(0.003)
    rate = 256
    columns = np.arange(len(x)) / rate + 17.3, x, psi % (2 * np.pi), 5 * forced
    monkeypatch.chdir(tmp_path)
    formats = "%.3f", "%.4f", "%.2f", "%d"
    np.savetxt("recording.csv", np.transpose(columns), formats, ",", header="t,x,psi,on")

    manual = (root / "docs" / "recordings.md").read_text("utf-8")
    (recipe,) = re.findall(r"(?s)```python\n(.*?)```", manual)
    variables = {}
    exec(recipe, variables)
    in_seconds = step * rate  # the units of the oscillator's time that pass in a second
    assert variables["found"].omega == pytest.approx(OSC.omega * in_seconds, rel=1e-4)
    assert (pc.load("q.npz") / in_seconds - true_q()).norm() < 0.01 * true_q().norm()
