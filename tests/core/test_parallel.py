import ast
import multiprocessing
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phasecoupling as pc
from phasecoupling.core.errors import no_model_warnings
from phasecoupling.notebook.first_report import Report
from phasecoupling.toolkit.cycles import lsoda
from phasecoupling.toolkit.cycles.tracing import Trace


@pytest.mark.slow
def test_results_do_not_depend_on_the_threads(osc, vdp, monkeypatch):
    def results(threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        return [
            pc.reconstruct(osc, 0.4, 0.3, 2 * 10**6).full.coefficients,
            pc.frequency_ratio(osc, 0.5, np.linspace(0.6, 1.5, 150), tolerance=1e-4),
            pc.simulate(vdp, 0.2, 0.6, 20_000).phi_dot,
        ]

    for one, many in zip(results(1), results(3), strict=True):
        assert_array_equal(one, many)


@contextmanager
def dask_executor():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        yield cluster.get_client().get_executor()


def forked_executor():
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("this platform cannot fork")
    return ProcessPoolExecutor(2, multiprocessing.get_context("fork"))


@pytest.mark.slow
@pytest.mark.parametrize("make_executor", [ThreadPoolExecutor, forked_executor, dask_executor])
def test_sweeps_take_any_executor(make_executor, osc, vdp):
    eps, nu = np.array([[0.1], [0.4]]), np.linspace(0.3, 1.5, 5)
    chosen = osc, vdp, pc.taylor_series(osc, 0.3, 4)
    serial = [pc.frequency_ratio(model, eps, nu, tolerance=1e-4) for model in chosen]
    fit = pc.fit_series(osc, [0.2, 0.3, 0.4], 0.37, 10**5)
    with make_executor() as executor:
        for model, ratios in zip(chosen, serial, strict=True):
            found = pc.frequency_ratio(model, eps, nu, tolerance=1e-4, executor=executor)
            assert_allclose(found, ratios, atol=1e-9)
        other = pc.fit_series(osc, [0.2, 0.3, 0.4], 0.37, 10**5, executor=executor)
        tongue = pc.sweep(partial(pc.locking_interval, osc), [0.5, 0, 0.7], executor=executor)
    assert (other[4] - fit[4]).norm() < 1e-10
    assert_allclose(dict(tongue)[0.7], (0.6009115370, 1.3540109611), atol=1e-9)
    assert [(case, type(error)) for case, error in tongue.refused] == [(0, pc.NoTongueError)]


def test_a_sweep_does_not_hide_a_mistake(osc):
    with pytest.raises(ValueError, match="negative"):
        pc.sweep(partial(pc.locking_interval, osc), [0.1, -1])


def test_only_the_front_ends_touch_the_warning_filters(root):
    shared_state = {"catch_warnings", "simplefilter", "filterwarnings", "resetwarnings"}
    shared_state |= {"showwarning", "formatwarning", "filters", "plain_cautions"}
    package = root / "src" / "phasecoupling"
    touching = set()
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_named = isinstance(node, ast.Attribute) and node.attr in shared_state
            is_imported = isinstance(node, ast.alias) and node.name in shared_state
            if is_named or is_imported:
                touching.add(path.relative_to(package).as_posix())
    # These do so on the main thread alone, around a whole command or a statement of a notebook.
    front_ends = {
        "runner/stages.py",
        "notebook/steps.py",
        "notebook/messages.py",
        "notebook/first_report.py",
    }
    assert touching == front_ends


def test_a_report_on_a_thread_leaves_the_filters_alone():
    def shared_state():
        return list(warnings.filters), warnings.showwarning

    report = Report("01_model", {})
    with ThreadPoolExecutor(1) as executor:
        within = executor.submit(report.attempt, "a look", shared_state).result()
    assert within == shared_state()


def test_a_quiet_thread_does_not_silence_another(osc):
    def pair_with_a_slip():
        return pc.Pair(osc, osc, {"x1": "x2"}, parameters={"unused": 1})

    with warnings.catch_warnings(record=True, action="always") as caught, no_model_warnings():
        pair_with_a_slip()
        assert caught == []
        with ThreadPoolExecutor(1) as executor:
            executor.submit(pair_with_a_slip).result()
    assert [one.category for one in caught] == [pc.ModelWarning]


def test_stiff_oscillators_on_threads(monkeypatch):
    class NotReentrant(lsoda.LSODA):
        """As in SciPy 1.14, only the solver that began last may take a step."""

        latest = None

        def step(self):
            if self.t_old is None:
                NotReentrant.latest = self
            assert NotReentrant.latest is self
            return super().step()

    implicit_steps = Trace.implicit_steps
    both_are_stiff = threading.Barrier(2, timeout=300)
    has_waited = threading.local()

    def implicit_steps_together(*arguments):
        if not vars(has_waited):
            has_waited.once = both_are_stiff.wait()
        return implicit_steps(*arguments)

    def period(omega):
        equations = {"th": omega, "u": "1e5*(cos(th) - u)"}
        return pc.Oscillator(equations, start={"th": 0, "u": 1}, angles=["th"]).period

    monkeypatch.setattr(lsoda, "LSODA", NotReentrant)
    monkeypatch.setattr(Trace, "implicit_steps", implicit_steps_together)
    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as executor:
        swept = pc.sweep(period, [1, 2], executor=executor)
    assert swept.results == pytest.approx([2 * np.pi, np.pi], rel=1e-9)
    assert NotReentrant.latest is not None
    assert [
        entry for entry in warnings.filters if entry not in filters and entry[2] is Warning
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "pc.reconstruct(osc, 0.3, 0.37, 10**5 if warm else 10**10)",
        "pc.simulate(pc.StuartLandau(1 if warm else 1e-7), 0, 0.3, 10)",
        "pc.frequency_ratio(osc, 0.3, [1, 3] if warm else [2e-5, 7e-5])",
        "pc.sweep(lambda e: pc.reconstruct(osc, e, 0.37, 10**5 if warm else 10**10), [0.2, 0.3])",
    ],
)
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_computation_that_would_take_minutes(call):
    # The time is the processor's, which a busy machine does not stretch.
    script = f"""
import os, signal, threading, time
import phasecoupling as pc
signal.signal(signal.SIGINT, signal.default_int_handler)
def press_ctrl_c():
    while time.process_time() < began + 0.5:
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)
osc, warm = pc.StuartLandau(), True
{call}
began, warm = time.process_time(), False
try:
    threading.Thread(target=press_ctrl_c).start()
    {call}
except KeyboardInterrupt:
    print(time.process_time() - began)
"""
    assert float(subprocess.check_output([sys.executable, "-c", script])) < 20
