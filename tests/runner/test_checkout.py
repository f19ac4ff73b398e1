"""The runner and make in a checkout of their own, with one small notebook."""

import asyncio
import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import filelock
import jupyter_core.utils
import papermill
import psutil
import pytest
from jupytext import TextFileContentsManager

from phasecoupling.notebook import catalogue, replacing
from phasecoupling.runner import pairing, reference, results, schedule
from phasecoupling.runner.cli import main
from phasecoupling.runner.comparison import compare
from phasecoupling.runner.execution import Execution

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


def enter(folder, monkeypatch):
    monkeypatch.setattr(catalogue, "NOTEBOOKS", folder / "notebooks")
    for module in catalogue, results:
        monkeypatch.setattr(module, "CHECKOUT", folder)
    monkeypatch.chdir(folder)
    return folder


def fill(folder, root):
    for name in "notebooks", "docs":
        (folder / name).mkdir()
    (folder / "notebooks" / "01_line.py").write_text(NOTEBOOK)
    shutil.copy(root / "notebooks" / "jupytext.toml", folder / "notebooks")
    (folder / "docs" / "reproduction.md").write_text(f"{results.TABLE_START}\n{results.TABLE_END}")
    return folder


@pytest.fixture
def checkout(tmp_path, monkeypatch, root):
    return enter(fill(tmp_path, root), monkeypatch)


@pytest.fixture(scope="module")
def first_commit(tmp_path_factory, root):
    with pytest.MonkeyPatch.context() as patch:
        folder = enter(fill(tmp_path_factory.mktemp("checkout"), root), patch)
        assert main(["run", "--refresh-notebooks"]) == 0
    (folder / reference.BACKUP).unlink()
    git(folder, "init", "-q")
    git(folder, "add", ".")
    git(folder, "commit", "-qm", "The figures")
    return folder


@pytest.fixture
def committed(first_commit, tmp_path, monkeypatch):
    return enter(shutil.copytree(first_commit, tmp_path / "copy"), monkeypatch)


@pytest.mark.slow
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


def test_only_check_fails_on_a_difference_and_it_writes_nothing(committed, capsys):
    assert main(["run", "--check"]) == 0
    (committed / "notebooks" / "01_line.py").write_text(NOTEBOOK.replace('"time"', '"tine"'))
    assert main(["run", "--check"]) == 1
    assert git(committed, "status", "--porcelain").split() == ["M", "notebooks/01_line.py"]
    for more in ["--set", "height=2"], ["--out", "other"], ["--refresh-notebooks"]:
        assert main(["run", "--check", *more]) == 2


@pytest.mark.slow
@pytest.mark.parametrize("git_fails_from", [0, 1])
def test_the_reference_survives_a_run_without_git(committed, capsys, monkeypatch, git_fails_from):
    script = committed / "notebooks" / "01_line.py"
    script.write_text(NOTEBOOK.replace("height + 0", "height + 1"))
    for number in 0, 1:
        if number == git_fails_from:
            monkeypatch.setenv("GIT_DIR", str(committed / "nowhere"))
        assert main(["run"]) == 0
        assert "line: y moved" in capsys.readouterr().out
    script.write_text(NOTEBOOK)
    assert main(["run"]) == 0
    assert "Reproduced" in capsys.readouterr().out
    assert not (committed / reference.BACKUP).exists()


def test_subfolders_shadow_nothing_and_a_deleted_notebook_is_missed(committed):
    figures = committed / "figures"
    made, entries = reference.files_in(figures), results.read_record(figures)
    (figures / "old").mkdir()
    (figures / "old" / "line.npz").write_bytes(b"another")
    record = {"format": 1, "notebooks": entries | {"02_gone": entries["01_line"]}}
    (figures / "run.json").write_text(json.dumps(record))
    (figures / "gone.pdf").write_bytes(b"")
    git(committed, "add", ".")
    git(committed, "commit", "-qm", "More")
    assert compare(entries, made, reference.read_reference(figures)).differences == [
        "02_gone: notebooks/02_gone.py is missing",
        "gone: no notebook has made it",
    ]


@pytest.mark.slow
def test_the_kernels_import_the_package_that_the_runner_did(tmp_path, root):
    package = shutil.copytree(root / "src" / "phasecoupling", tmp_path / "other" / "phasecoupling")
    (package / "notebooks").mkdir()
    cell = f"import phasecoupling\nassert phasecoupling.__path__ == [{str(package.resolve())!r}]"
    (package / "notebooks" / "01_path.py").write_text(f"{NOTEBOOK.split('# %% [m')[0]}# %%\n{cell}")
    environment = os.environ | {"PYTHONPATH": "other"}
    command = [sys.executable, "-m", "phasecoupling", "run"]
    assert subprocess.run(command, cwd=tmp_path, env=environment).returncode == 0


@pytest.mark.slow
def test_an_edit_during_a_run_is_kept(committed, capsys, monkeypatch):
    paired = committed / "notebooks" / "01_line.ipynb"
    edited = paired.read_bytes().replace(b"## The line", b"## My line")
    run = Execution.run

    def run_and_edit(execution):
        paired.write_bytes(edited)
        return run(execution)

    monkeypatch.setattr(Execution, "run", run_and_edit)
    assert main(["run", "--refresh-notebooks"]) == 0
    (copy,) = paired.parent.glob("kept_*")
    assert (copy.read_bytes(), b"My line" in paired.read_bytes()) == (edited, False)
    assert copy.name in capsys.readouterr().out
    assert catalogue.names() == ["01_line"]


def test_any_edit_to_an_ipynb_is_kept_and_one_that_the_py_lacks_is_told(committed, capsys):
    paired = committed / "notebooks" / "01_line.ipynb"
    original = paired.read_bytes()
    for change, is_kept, is_told in [
        ({"source": "height = 2.0"}, True, True),
        ({"metadata": {"tags": ["parameters", "mine"]}}, True, True),
        ({"metadata": {"tags": ["parameters"], "slideshow": {"slide_type": "slide"}}}, True, False),
        ({"execution_count": 7}, False, False),
    ]:
        notebook = json.loads(original)
        notebook["cells"][0] |= change
        paired.write_text(edited := json.dumps(notebook))
        assert main(["run", "--dry-run"]) == 0
        assert ("either or both may hold an edit" in capsys.readouterr().err) == is_told
        kept = results.publish(committed / "figures", {}, {paired: original})
        assert [copy.read_text() for copy in kept] == [edited] * is_kept


def test_lab_opens_the_committed_notebooks_whatever_their_times(root, tmp_path, monkeypatch):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    folder = shutil.copytree(root / "notebooks", tmp_path / "notebooks")
    monkeypatch.setattr(catalogue, "NOTEBOOKS", folder)
    lab = TextFileContentsManager(root_dir=str(folder))
    for name in catalogue.names():
        os.utime(folder / f"{name}.py", (0, 0))
        lab.save(lab.get(f"{name}.ipynb"), f"{name}.ipynb")
        assert pairing.caution(name) is None


def test_saved_defaults_are_told_with_the_way_back(committed, capsys):
    (committed / "notebooks" / "01_line.py").write_text(NOTEBOOK.replace("= 1.0", "= 2.0"))
    assert main(["run", "--dry-run"]) == 0
    assert "and save it again:\n    height = 1.0\n" in capsys.readouterr().err


def test_a_readers_own_file_is_not_taken_for_ours(checkout, capsys, monkeypatch):
    assert main(["run", "notebooks/01_line.py", "--dry-run"]) == 0
    shutil.copytree(checkout / "notebooks", checkout / "mine")
    assert main(["run", "mine/01_line.ipynb"]) == 2
    monkeypatch.chdir(checkout / "mine")
    assert main(["run", "01_line.py"]) == 2
    shutil.copy("01_line.py", "../notebooks/line.py")
    assert main(["run", "../notebooks/line.py"]) == 2
    assert capsys.readouterr().err.count("and only those are run") == 3


@pytest.mark.slow
def test_a_copy_never_stands_in_for_its_original(committed, capsys):
    for name in "01_line-Copy1", "01_mine":
        (committed / "notebooks" / f"{name}.py").write_text(NOTEBOOK.replace("= 1.0", "= 5.0"))
    assert (main(["run", "01"]), main(["run", "01_mine"])) == (2, 2)
    complaints = capsys.readouterr().err
    assert "'01' may be 01_line or 01_mine;" in complaints
    assert "01_line and 01_mine both make line.npz" in complaints
    assert git(committed, "diff", "--name-only") == ""


def test_a_page_that_is_no_summary_is_not_overwritten(checkout, capsys):
    assert main(["run", "--set", "height=2", "--out", "docs"]) == 2
    assert "would be lost" in capsys.readouterr().err


def test_a_spare_reference_is_not_used_after_a_commit(committed, monkeypatch):
    figures = committed / "figures"
    results.publish(figures, {}, {figures / "line.npz": b"new"}, reference.read_reference(figures))
    git(committed, "commit", "-qam", "Another figure")
    monkeypatch.setenv("GIT_DIR", str(committed / "nowhere"))
    assert reference.read_reference(figures).files == {}


def test_runs_into_one_folder_take_turns(tmp_path):
    entry = {"published": False, "files": [], "claims": [], "skipped": []}

    def publish(number):
        with results.locked(tmp_path):
            results.publish(tmp_path, {f"{number:02}_run": entry}, {})

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(publish, range(40)))
    assert len(results.read_record(tmp_path)) == 40
    assert sorted(path.name for path in tmp_path.iterdir()) == ["reproduction.md", "run.json"]


def test_a_folder_that_cannot_be_locked_itself_has_a_lock_file(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_lock_folder_itself", lambda *_: False)
    with results.locked(tmp_path), pytest.raises(filelock.Timeout):
        filelock.FileLock(tmp_path / ".lock", timeout=0).acquire()


def test_windows_gets_the_event_loop_that_pyzmq_needs(checkout, monkeypatch):
    class Chosen(Exception):
        pass

    class SelectorPolicy:
        def new_event_loop(self):
            raise Chosen

    monkeypatch.setattr(asyncio, "WindowsSelectorEventLoopPolicy", SelectorPolicy, raising=False)
    monkeypatch.setattr(
        jupyter_core.utils, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"})
    )
    with ThreadPoolExecutor(1) as thread, pytest.raises(Chosen):
        thread.submit(Execution("01_line", {}, checkout / "scratch").run).result()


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


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="counts file descriptors")
def test_a_run_leaves_no_descriptor_and_no_process_and_says_what_it_does(
    checkout, capsys, monkeypatch
):
    child = "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)']).pid"
    lines = [
        "import os, subprocess, sys, time",
        f"open({str(checkout / 'pid')!r}, 'w').write(str({child}))",
    ]
    opening = NOTEBOOK[: NOTEBOOK.index("from phasecoupling")]
    lines += [f"for _ in range(600): os.path.exists({str(checkout / 'seen')!r}) or time.sleep(0.1)"]
    (checkout / "notebooks" / "01_line.py").write_text(opening + "\n".join(lines))

    def status(line, _):
        if line == "01: cell 3 of 3, The line":
            (checkout / "seen").touch()

    monkeypatch.setattr(schedule, "_LOG_INTERVAL", 0)
    monkeypatch.setattr(schedule, "_status", status)
    open_files = []
    for _ in range(3):
        assert main(["run"]) == 0
        open_files.append(psutil.Process().num_fds())
    assert open_files[2] <= open_files[0]
    assert (checkout / "seen").exists()
    pid = int((checkout / "pid").read_text())
    with contextlib.suppress(psutil.NoSuchProcess):  # a killed process takes a moment to go
        for _ in range(600):
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.1)
        pytest.fail("what the notebook started is still running")


@pytest.mark.slow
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


@pytest.mark.parametrize("name", catalogue.names())
def test_plain_papermill_understands_every_parameter(name, root, tmp_path, caplog):
    path, declared = root / "notebooks" / f"{name}.ipynb", catalogue.declared(name)
    saving = [] if name.startswith("00") else ["figure_dir"]
    assert list(papermill.inspect_notebook(path)) == [*declared, *saving]
    parameters = {key: one.default for key, one in declared.items()}
    papermill.execute_notebook(path, tmp_path / "out.ipynb", parameters, prepare_only=True)
    assert [record for record in caplog.records if record.levelname != "INFO"] == []
