import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import phasecoupling as pc
from phasecoupling.runner import results
from phasecoupling.runner.cli import main
from phasecoupling.runner.execution import kernel_environment

COMMAND = [sys.executable, "-m", "phasecoupling", "run"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def record(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))["notebooks"]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "with {a} space"
    assert main(["run", "01", "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def earlier(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "earlier")


@pytest.mark.parametrize("arguments", [["--version"], ["--help"], ["run", "--help"]])
def test_help_and_version_load_no_numerical_code(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "phasecoupling", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.startswith((pc.__version__, "usage: phasecoupling"))
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "phasecoupling.runner.cli" in imported
    assert not imported & {"numpy", "scipy", "numba", "matplotlib", "nbformat", "IPython"}


def test_each_library_of_linear_algebra_gets_one_thread(tmp_path, monkeypatch):
    limits = ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    for name in limits:
        monkeypatch.setenv(name, "8")
    assert [kernel_environment(tmp_path)[name] for name in limits] == ["1", "1", "1"]


@pytest.mark.slow
def test_a_run_is_recorded(first_run):
    entry = record(first_run)["01_model"]
    assert (entry["parameters"]["nu"], entry["versions"]["numpy"]) == (0.3, np.__version__)
    assert {claim["verdict"] for claim in entry["claims"]} == {"reproduced"}
    assert set(contents(first_run)) == {
        *entry["files"],
        "run.json",
        "reproduction.md",
        "01_model.ipynb",
    }


@pytest.mark.slow
def test_the_users_configuration_changes_no_byte(first_run, tmp_path):
    startup = tmp_path / ".ipython" / "profile_default" / "startup"
    kernel = tmp_path / "jupyter" / "kernels" / "python3"
    for folder in startup, kernel:
        folder.mkdir(parents=True)
    (startup / "mine.py").write_text("import numpy; numpy.pi = 3")
    (kernel / "kernel.json").write_text('{"argv": ["false"], "display_name": "", "language": "c"}')
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 30\nsavefig.bbox: tight")
    environment = os.environ | {
        **dict.fromkeys(("HOME", "MPLCONFIGDIR", "MATPLOTLIBRC"), str(tmp_path)),
        "IPYTHONDIR": str(tmp_path / ".ipython"),
        "PYTHONSTARTUP": str(startup / "mine.py"),
        "JUPYTER_PATH": str(tmp_path / "jupyter"),
        "MPLBACKEND": "no-such-backend",
        "NUMBA_NUM_THREADS": "1",
        "XDG_CACHE_HOME": str(tmp_path / "matplotlibrc"),  # unusable, so the fonts are listed anew
    }
    done = subprocess.run(
        [*COMMAND, "01", "--out", "out"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert contents(tmp_path / "out") == contents(first_run)


@pytest.mark.slow
def test_other_parameters_never_overwrite_the_papers_figures(earlier, root, capsys):
    (earlier.parent / "link").symlink_to(root / "figures")
    for folder in earlier, root / "figures", earlier.parent / "link":
        assert main(["run", "01", "--set", "alpha=0.3", "--out", str(folder)]) == 2
        assert "holds the paper's figures" in capsys.readouterr().err


@pytest.mark.slow
def test_other_parameters_give_their_own_results(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    changes = "alpha=0.3", "samples=1e5", "eps_values=[0.05,0.2,0.3,0.4]", "mu_values=[1,2,3]"
    assert main(["run", "2", "4", "--set", *changes]) == 0
    assert (
        "skipped m = 1: at eps = 0.5, nu = 0.7 the oscillator is locked" in capsys.readouterr().out
    )
    (folder,) = (tmp_path / "runs").iterdir()
    assert len(list(folder.glob("fig?_*.png"))) == 5
    assert "stderr" not in "".join(path.read_text("utf-8") for path in folder.glob("*.ipynb"))
    verdicts = {claim["verdict"] for entry in record(folder).values() for claim in entry["claims"]}
    assert verdicts == {"no verdict: other parameters"}
    plotted = np.load(folder / "fig1_nonlinear_coupling.npz")
    exact = pc.solve_torus(pc.StuartLandau(alpha=0.3), float(plotted["eps_weak"]), 0.3).nonlinear
    assert np.std(plotted["q_weak"] - exact.on_grid()) < 0.05 * exact.norm()


@pytest.mark.slow
def test_a_model_from_a_file(root, tmp_path, notebooks, monkeypatch):
    source = (root / "notebooks" / "07_other_oscillators.py").read_text("utf-8")
    opening = source[: source.index("# ## The Taylor terms")]
    (notebooks / "07_other_oscillators.py").write_text(opening, "utf-8")
    monkeypatch.chdir(tmp_path)
    assert main(["run", "07", "--params", str(root / "examples" / "fitzhugh_nagumo.yaml")]) == 0
    (folder,) = (tmp_path / "runs").glob("fitzhugh_nagumo_*")
    assert "period 39.474415" in (folder / "07_other_oscillators.ipynb").read_text("utf-8")
    entry = record(folder)["07_other_oscillators"]
    assert (entry["skipped"], len(entry["files"])) == ([], 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "message"),
    [("1 / 0", "ZeroDivisionError: division by zero"), ("import os; os._exit(1)", "Kernel died")],
)
def test_a_failure_is_brief_and_loses_nothing(code, message, earlier, root, notebooks, capfd):
    source = (root / "notebooks" / "01_model.py").read_text(encoding="utf-8")
    first_figure = source[: source.index("# *The phase and its response.*")]
    broken = first_figure.replace("np.arange(12)", "np.arange(6)") + f"\n# %%\n{code}\n"
    (notebooks / "01_model.py").write_text(broken, encoding="utf-8")
    before, children = contents(earlier), psutil.Process().children()
    assert main(["run", "01", "--out", str(earlier)]) == 1
    complaint = capfd.readouterr().err
    assert message in complaint
    assert len(complaint.splitlines()) < 8
    assert (contents(earlier), psutil.Process().children()) == (before, children)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("stop", "delay"), [(signal.SIGINT, 0), (signal.SIGINT, 4), (signal.SIGTERM, 3)]
)
def test_an_interruption_leaves_no_kernel_and_loses_nothing(stop, delay, earlier):
    def hear_ctrl_c():  # a test that is run in the background inherits "ignore"
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    before, pipes = contents(earlier), {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen(
        [*COMMAND, "02", "06", "08", "--out", earlier], text=True, preexec_fn=hear_ctrl_c, **pipes
    ) as run:
        try:
            for wait in 0, delay:
                time.sleep(wait)
                while not (kernels := run.children()) and run.poll() is None:
                    time.sleep(0.01)
            run.send_signal(stop)
            complaint = run.communicate(timeout=120)[1]
        finally:
            if run.poll() is None:
                run.kill()
    assert (run.returncode, complaint) == (
        130,
        "phasecoupling: interrupted. Earlier results are untouched.\n",
    )
    assert not any(kernel.is_running() for kernel in kernels)
    assert contents(earlier) == before


@pytest.mark.slow
def test_a_failed_write_leaves_the_folder_as_it_was(earlier):
    before = contents(earlier)
    with pytest.raises(FileNotFoundError):
        results.publish(earlier, {}, {earlier / "extra_phase.png": b"", earlier / "no" / "x": b""})
    assert contents(earlier) == before


def test_a_record_of_format_1_is_kept_whole(tmp_path):
    stored = {
        "published": False,
        "parameters": {"nu": 0.25},
        "versions": {"phasecoupling": "0.1.0"},
        "files": ["a.png"],
        "claims": [{"statement": "s", "paper": "p", "ours": "σ", "verdict": "v"}],
        "skipped": ["k"],
        "findings": ["f"],
    }
    (tmp_path / "run.json").write_text(json.dumps({"format": 1, "notebooks": {"03_x": stored}}))
    results.publish(tmp_path, {}, {})
    assert record(tmp_path) == {"03_x": stored}


def test_extensions_are_set_apart_from_the_papers_statements():
    papers = {"statement": "theirs", "paper": "p", "ours": "o", "verdict": "v"}
    ours = papers | {"statement": "added", "extension": True}
    table = results.claims_table({"03_x": {"claims": [ours]}, "06_y": {"claims": [papers]}})
    above, below = table.split("## Our extensions")
    assert re.findall(r"(?m)^\| (\w+) \| p ", above) == ["theirs"]
    assert re.findall(r"(?m)^\| (\w+) \| p ", below) == ["added"]
    assert "extensions" not in results.claims_table({"06_y": {"claims": [papers]}})


def test_somebody_elses_folder_is_refused_before_the_run(tmp_path, capsys):
    (tmp_path / "run.json").write_text("[1, 2]")
    for folder, message in (tmp_path, "not a record"), (tmp_path / "run.json", "cannot write"):
        assert main(["run", "--out", str(folder)]) == 2
        assert message in capsys.readouterr().err
