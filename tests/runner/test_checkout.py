"""The runner and make in a checkout of their own, with one small notebook."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import papermill
import psutil
import pytest
from jupytext import TextFileContentsManager

from phasecoupling.notebook import catalogue
from phasecoupling.runner import replacing, results, schedule
from phasecoupling.runner.cli import main

NOTEBOOK = """\
# %% tags=["parameters"]
height = 1.0

# %% [markdown]
# ## The line

# %%
from phasecoupling.notebook.sheet import sheet

with sheet("line") as page:
    page.axes.plot([0, 1], [0, height], color="C0")
    page.axes.set_xlabel("time")
    page.keep(y=[0, height + 0])
"""


def git(folder, *arguments):
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    return subprocess.check_output(["git", *identity, *arguments], cwd=folder, text=True)


@pytest.fixture
def checkout(notebooks, tmp_path, monkeypatch, root):
    (notebooks / "01_line.py").write_text(NOTEBOOK)
    shutil.copy(root / "notebooks" / "jupytext.toml", notebooks)
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "reproduction.md").write_text(
        f"{results.TABLE_START}\n{results.TABLE_END}"
    )
    for module in catalogue, results:
        monkeypatch.setattr(module, "CHECKOUT", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def committed(checkout, capsys):
    assert main(["run", "--refresh-notebooks"]) == 0
    assert "line: there is no committed one" in capsys.readouterr().out
    git(checkout, "init", "-q")
    git(checkout, "add", ".")
    git(checkout, "commit", "-qm", "The figures")
    return checkout


def test_the_verdict(committed, capsys):
    def verdict_and_changes(old, new):
        (committed / "notebooks" / "01_line.py").write_text(NOTEBOOK.replace(old, new))
        assert main(["run"]) == 0
        changed = git(committed, "diff", "--name-only", "figures", "docs").split()
        return capsys.readouterr().out, [Path(name).suffix for name in changed]

    verdict, changed = verdict_and_changes("height + 0", "height + 1e-5")
    assert "line: y moved by 1.0e-05" in verdict
    assert ".npz" in changed
    verdict, changed = verdict_and_changes('"time"', '"tine"')
    assert "line: the drawing changed" in verdict
    assert ".png" in changed
    verdict, changed = verdict_and_changes("height + 0", "height + 1e-8")
    assert "Reproduced: all 1 figures agree" in verdict
    assert changed == []


def test_an_edit_to_the_ipynb_is_neither_ignored_nor_lost(
    committed, capsys, monkeypatch, tmp_path_factory
):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path_factory.mktemp("jupyter")))  # for its keys
    paired, script = (committed / "notebooks" / f"01_line.{kind}" for kind in ("ipynb", "py"))
    lab = TextFileContentsManager(root_dir=str(paired.parent))
    os.utime(script, (0, 0))  # as a clone may leave them
    assert lab.get(paired.name)["content"]["cells"]
    edited = paired.read_text("utf-8").replace("height = 1.0", "height = 2.0")
    paired.write_text(edited, "utf-8")
    assert main(["run", "--refresh-notebooks"]) == 2
    assert "holds an edit that 01_line.py lacks" in capsys.readouterr().err
    with pytest.raises(Exception, match="more recent than"):
        lab.get(paired.name)
    assert paired.read_text("utf-8") == edited
    command = [sys.executable, "-m", "jupytext", "--to", "py:percent", paired.name]
    subprocess.run(command, cwd=paired.parent, check=True)
    assert main(["run", "--dry-run"]) == 0
    assert "height: 2.0" in capsys.readouterr().out


@pytest.mark.parametrize("stuck", ["a.png", "b.pdf", "run.json"])
def test_a_file_that_is_held_open_rolls_everything_back(tmp_path, monkeypatch, stuck):
    before = {tmp_path / name: b"old" for name in ("a.png", "b.pdf", "stale.png", "run.json")}
    replacing.replace_all(before)
    replace = Path.replace

    def as_on_windows(source, target):
        if stuck in (source.name, target.name):
            raise PermissionError(f"{stuck} is in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    after = dict.fromkeys([tmp_path / "new.png", *before], b"new") | {tmp_path / "stale.png": None}
    with pytest.raises(PermissionError):
        replacing.replace_all(after)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="counts file descriptors")
def test_a_run_leaves_no_descriptor_and_no_process_and_says_what_it_does(
    checkout, capsys, monkeypatch
):
    child = "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)']).pid"
    lines = [
        "import subprocess, sys, time",
        f"open({str(checkout / 'pid')!r}, 'w').write(str({child}))",
    ]
    opening = NOTEBOOK[: NOTEBOOK.index("from phasecoupling")]
    (checkout / "notebooks" / "01_line.py").write_text(
        opening + "\n".join([*lines, "time.sleep(1)"])
    )
    monkeypatch.setattr(schedule, "_LOG_PAUSE", 0)
    open_files = []
    for _ in range(3):
        assert main(["run"]) == 0
        open_files.append(psutil.Process().num_fds())
    assert open_files[2] <= open_files[0]
    assert "running 01: cell 3 of 3, The line" in capsys.readouterr().out
    pid = int((checkout / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_narrow_encoding_does_not_fail_the_run(tmp_path):
    command = [sys.executable, "-m", "phasecoupling", "run", "07", "--dry-run", "--out", "папка"]
    changes = ["--set", "definitions={γ: mu}", "parameters={δ: 1}"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*command, *changes], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0
    assert b"\\u043f" in done.stdout


def test_another_checkout_is_never_run_or_written(tmp_path, monkeypatch, capsys):
    for folder in "src/phasecoupling", "notebooks":
        (tmp_path / folder).mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "notebooks")
    assert main(["run", "--dry-run"]) == 2
    assert "belongs to the checkout in" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("make") or os.name != "posix", reason="needs make")
def test_make_notices_that_the_checkout_has_moved(root, tmp_path):
    def planned(folder):
        environment = {"PATH": os.environ["PATH"]}
        return subprocess.check_output(
            ["make", "-n", "figures"], cwd=folder, env=environment
        ).decode()

    first = tmp_path.resolve() / "first place"
    (first / ".venv").mkdir(parents=True)
    for name in "Makefile", "pyproject.toml", "requirements.lock":
        shutil.copy2(root / name, first)
    (first / ".venv" / ".installed").write_text(f"{first}\n")
    assert "install" not in planned(first)
    assert "--force-reinstall" in planned(shutil.copytree(first, tmp_path / "copy"))


@pytest.mark.parametrize("name", catalogue.names())
def test_plain_papermill_understands_every_parameter(name, root, tmp_path, caplog):
    path, declared = root / "notebooks" / f"{name}.ipynb", catalogue.declared(name)
    assert list(papermill.inspect_notebook(path)) == list(declared)
    parameters = {key: one.default for key, one in declared.items()}
    papermill.execute_notebook(path, tmp_path / "out.ipynb", parameters, prepare_only=True)
    assert [record for record in caplog.records if record.levelname != "INFO"] == []
