"""What each target of the Makefile would install, as `make -n` prints it."""

import os
import re
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("make") or os.name != "posix", reason="needs make")

SMALL, WHOLE = "requirements-figures.lock", "requirements.lock"


def installs(folder, *arguments):
    """The lock files that would be installed. "again" marks a forced reinstallation."""
    environment = {"PATH": os.environ["PATH"]}
    plan = subprocess.check_output(["make", "-n", *arguments], cwd=folder, env=environment)
    found = re.findall(r"--require-hashes +(--force-reinstall)? *-r (\S+)", plan.decode())
    return [f"{lock} again" if forced else lock for forced, lock in found]


def stamp(folder, *names):
    for name in names:
        (folder / ".venv" / name).write_text(f"{folder}\n")


@pytest.fixture
def clone(root, tmp_path):
    folder = tmp_path.resolve() / "first place"
    (folder / ".venv").mkdir(parents=True)
    for name in "Makefile", "pyproject.toml", SMALL, WHOLE:
        shutil.copy2(root / name, folder)
    return folder


@pytest.mark.parametrize("target", ["paper", "figures", "check", "notebooks"])
def test_the_figures_install_only_what_they_need(clone, target):
    assert installs(clone, target) == [SMALL]
    assert installs(clone, target, "VENV=") == []
    stamp(clone, ".installed-figures")
    assert installs(clone, target) == []


@pytest.mark.parametrize("target", ["test", "slow", "lab", "env"])
def test_the_other_targets_add_the_rest(clone, target):
    assert installs(clone, target) == [SMALL, WHOLE]
    assert installs(clone, target, "VENV=") == []
    stamp(clone, ".installed-figures")
    assert installs(clone, target) == [WHOLE]
    stamp(clone, ".installed")
    assert installs(clone, target) == []


@pytest.mark.parametrize("stamps", [[".installed-figures", ".installed"], [".installed"]])
def test_make_notices_that_the_checkout_has_moved(clone, stamps):
    stamp(clone, *stamps)
    copy = shutil.copytree(clone, clone.with_name("copy"))
    assert installs(copy, "paper") == [f"{SMALL} again"]
    stamp(copy, ".installed-figures")
    assert installs(copy, "paper") == []
    assert installs(copy, "test") == [f"{WHOLE} again"]


def test_test_and_slow_share_out_all_tests_and_ci_runs_both(root, clone):
    def selection(target):
        plan = subprocess.check_output(["make", "-n", target, "VENV="], cwd=clone, text=True)
        return re.findall(r'-m pytest .* -m ("[^"]*"|\S+)', plan)

    assert (selection("test"), selection("slow")) == (['"not slow"'], ["slow"])
    workflow = (root / ".github" / "workflows" / "test.yml").read_text()
    for target in "test", "slow":
        assert f"make {target}" in (root / ".ci" / "run").read_text().splitlines()
        assert f"target: {target}" in workflow


def interpreter(path, version):
    """A stand-in for Python, whose venv keeps an existing link, as the real one does."""
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"""#!/bin/sh
case "$*" in
    *base_prefix*) echo {version} ;;
    "-m venv .venv") mkdir -p .venv/bin; touch .venv/pyvenv.cfg
        test -e .venv/bin/python || ln -s "$0" .venv/bin/python ;;
    *pip*) test {version} != old ;;
esac
""")
    path.chmod(0o755)
    return path


def install_with(folder, python):
    command = ["make", "env", f"PYTHON={python}"]
    environment = {"PATH": os.environ["PATH"]}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True).returncode


def test_another_python_replaces_that_of_a_failed_or_a_finished_installation(clone, tmp_path):
    assert install_with(clone, interpreter(tmp_path / "old" / "python", "old")) != 0
    for version in "new", "newer":
        python = interpreter(tmp_path / f"Ann's {version} tools" / "python", version)
        assert install_with(clone, python) == 0
        assert (clone / ".venv" / "bin" / "python").resolve() == python.resolve()
        assert installs(clone, "env", f"PYTHON={python}") == []


def test_python_may_be_a_command_with_arguments(clone):
    command = ["make", "-n", "env", f"PYTHON={sys.executable} -I"]
    plan = subprocess.check_output(command, cwd=clone, env={"PATH": os.environ["PATH"]}, text=True)
    assert f"{sys.executable} -I -m venv .venv" in plan.splitlines()
