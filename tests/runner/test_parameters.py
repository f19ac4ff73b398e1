import re
import shutil

import pytest
import yaml

from phasecoupling.notebook import catalogue
from phasecoupling.runner.cli import main

PUBLISHED = {name: catalogue.published(name) for name in catalogue.names()}
FIGURES = shutil.ignore_patterns("fig*", "extra*")
CLEAN = "alpha: 0.3\nsamples: 10000000\neps_values: [0.001, 0.1, 0.2]\n"
EXPECTED = PUBLISHED["03_power_series"] | {"alpha": 0.3, "eps_values": [0.001, 0.1, 0.2]}


@pytest.fixture
def dry_run(tmp_path, capsys, monkeypatch):
    """The resolved parameters, or the error message."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, file=None):
        if file is not None:
            (tmp_path / "my file.yaml").write_bytes(
                file.encode() if isinstance(file, str) else file
            )
            arguments += "--params", "my file.yaml"
        status = main(["run", *arguments, "--dry-run"])
        out, err = capsys.readouterr()
        assert (status, bool(err)) in [(0, False), (2, True)]
        assert not (tmp_path / "runs").exists()
        return err or yaml.safe_load(out)

    return run


@pytest.mark.parametrize(
    "file",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "  # a remark\n", "\n\n")),
        *(CLEAN.replace(": ", gap) for gap in (":\t", ":\xa0", " :   ")),
        ("# Rössler\n" + CLEAN).encode("cp1252"),
        CLEAN.upper(),
        "---\nalpha: '3e-1'\nsamples: 1e7\neps_values:\n  - 1e-3\n  - .1\n  - +0.2",
        '{"alpha": 0.3, "samples": 1.0E+7, "eps_values": [1e-3,0.1,0.2]}',
    ],
)
def test_ordinary_files_give_the_same_run(dry_run, file):
    assert dry_run("03", file=file) == {"03_power_series": EXPECTED}


def test_set_overrides_a_file(dry_run):
    found = dry_run("3", "--set", "samples=1e6", "nu=0.25", "--set", "alpha=-0.5", file=CLEAN)
    assert found == {"03_power_series": EXPECTED | {"samples": 10**6, "nu": 0.25, "alpha": -0.5}}


def test_the_cells_hold_the_published_values(dry_run):
    assert dry_run() == dry_run(file="# nothing\n") == PUBLISHED


def test_what_people_paste(dry_run):
    found = dry_run("03", "\u2013set", "μ=2", "α=\u20130.5", "nu=1/4", "samples=10⁶")
    assert (
        found["03_power_series"].items()
        >= {"mu": 2, "alpha": -0.5, "nu": 0.25, "samples": 1e6}.items()
    )


def test_changing_one_constant_keeps_the_others(dry_run, root):
    file = (root / "examples" / "roessler.yaml").read_text()
    (found,) = dry_run("07", "--set", "parameters={c: 3}", "start={z: 1/2}", file=file).values()
    assert found["parameters"] == {"a": 0.2, "b": 0.2, "c": 3}
    assert found["start"] == {"x": 1, "y": 1, "z": "1/2"}


def test_an_ode_file_with_changes(dry_run, root):
    path = str(root / "examples" / "morris_lecar.ode")
    changes = "force={V: cos(psi)}", "parameters={Iapp: 110}"
    (found,) = dry_run("07", "--params", path, "--set", *changes).values()
    assert (found["force"], found["parameters"]["iapp"]) == ({"v": "cos(psi)"}, 110)
    assert found["parameters"]["gk"] == 8
    assert "the force is zero" in dry_run("07", "--params", path)


def test_an_unused_constant_is_warned_of(capsys):
    assert main(["run", "07", "--set", "parameters={nu: 0.9}", "--dry-run"]) == 0
    assert "warning: no formula uses the parameter 'nu'" in capsys.readouterr().err


def test_a_pair_from_a_file(dry_run, root):
    text = (root / "examples" / "pair.yaml").read_text()
    assert dry_run("08", file=text)["08_two_oscillators"]["second"]["parameters"] == {"mu": 0.5}
    assert "unknown variable 'z1' in coupling" in dry_run("08", file=text.replace("y1:", "z1:"))
    assert "first: unknown part 'muu'" in dry_run("08", "--set", "first={muu: 2}")


def test_changing_one_constant_of_a_pair_keeps_its_equations(dry_run, root):
    text = (root / "examples" / "pair.yaml").read_text()
    before = dry_run("08", file=text)["08_two_oscillators"]
    after = dry_run("08", "--set", "first={parameters: {mu: 2}}", file=text)["08_two_oscillators"]
    assert after == before | {"first": before["first"] | {"parameters": {"mu": 2}}}
    assert "{parameters: {mu: ...}}" in dry_run("08", "--set", "first={mu: 2}", file=text)
    found = dry_run("08", "--set", "first={mu: 2}", file="first: {mu: 3, alpha: 0.1}")
    assert found["08_two_oscillators"]["first"] == {"mu": 2, "alpha": 0.1}


def test_an_edited_cell_is_no_published_run(root, notebooks, capsys):
    source = (root / "notebooks" / "01_model.py").read_text("utf-8")
    edited = source.replace("nu: Positive = 0.3", "nu: Positive = 0.25")
    (notebooks / "01_model.py").write_text(edited, "utf-8")
    shutil.copytree(root / "figures", notebooks.parent / "figures", ignore=FIGURES)
    assert main(["run", "--dry-run"]) == 0
    assert "nu=0.25_" in capsys.readouterr().out


def test_a_folder_is_named_after_its_file(root, capsys):
    file = root / "examples" / "wang_buzsaki.yaml"
    assert main(["run", "07", "--params", str(file), "--set", "ORDER=2", "--dry-run"]) == 0
    assert re.search(r"runs.wang_buzsaki_order=2_\w{6}$", capsys.readouterr().out)


def test_a_new_notebook_is_a_new_file(notebooks, dry_run):
    cell = "rate: Positive = 2.0  # a = b\nsteps = 3\nshifts = [0.0, -1.0]\n"
    (notebooks / "10_mine.py").write_text(f'# %% tags=["parameters"]\n{cell}\n# %%\nx = f()\n')
    found = dry_run("mine", "--set", "steps=1e2", "shifts=[-2]")
    assert found == {"10_mine": {"rate": 2, "steps": 100, "shifts": [-2]}}
    assert "rate must be positive" in dry_run("10", "--set", "rate=-1")
    assert "steps must be a whole number" in dry_run("10", "--set", "steps=0.5")


def test_examples_resolve_and_keep_their_names(dry_run, root):
    def model(name):
        return dry_run("07", file=(root / "examples" / name).read_text())["07_other_oscillators"]

    assert model("van_der_pol.yaml") == PUBLISHED["07_other_oscillators"]
    assert list(model("hodgkin_huxley.yaml")["equations"]) == ["V", "m", "h", "n"]
    assert model("roessler.yaml")["parameters"] == {"a": 0.2, "b": 0.2, "c": 2.5}


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("mu: 1\nalpha: 0,3", "line 2: alpha must be a number, not '0,3'; the decimal mark"),
        ("\neps_values: [0,1, 0,2, 0,3]", "line 2: '0,1' is ambiguous"),
        ("parameters: {mu: 0,3}", "line 1: stray '3'"),
        ("nu: 0.2\nmu: 1\nnu: 0.3", "line 3: duplicate key 'nu'"),
        ("nu: 0.2\nNU: 0.3", "line 2: duplicate key 'NU'"),
        ("start:\n  x: 1\n  x: 2", "line 3: duplicate key 'x'"),
        ("alpah: 0.3", "line 1: unknown parameter 'alpah'; did you mean 'alpha'?"),
        ("samples: 1,000,000", "thousands separators"),
        ("start: {x:1}", "put a space after the colon"),
        ("equations:\n  x: y\n  y: - x", "line 3: not valid YAML: a minus with a space"),
        ("equations:\n  x: y\n\ty: -x", "line 3: not valid YAML: this line or the one before is"),
        ("force: {y: max(cos(psi), 0)}", "in quotes"),
        ("nu:", "nu must be a number"),
        ("nu: [0.3]", "nu must be a real number"),
        ("nu: nan", "nu must be finite"),
        ("mu: -1", "mu must be positive"),
        ("alpha: 2", "omega = eta - alpha mu must be positive"),
        ("samples: 1e12", "samples must be at most"),
        ("samples: 1000.5", "whole number"),
        ("eps_values: 0.3", "must be a list"),
        ("eps_values: [0.1, 0.2]", "from 3 to 1000 values"),
        ("equations: {a: b, b: -a}\nforce: {a: cos(psi)}", "start has no value for 'a', 'b'"),
        ("force: {y: cos(phi)}", "unknown name 'phi'"),
        ("alpha = 0.3", "line 1: expected lines of the form 'name: value'"),
        ("mu: 1\nnu: [0.3", "line 2: not valid YAML"),
        ("nu: !!python/object/apply:os.getpid []", "tags are not supported"),
        ("a: &a [1]\nb: [*a, *a]", "aliases"),
        ("nu: " + "[" * 5000, "nested too deeply"),
        ("#" * 300_000, "too large"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        ("force: {y: cos(psi)·x}".encode("cp1252"), "line 1: unknown text encoding"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_bad_files(dry_run, file, message):
    assert message in dry_run(file=file)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "smaples=1e6"], "did you mean 'samples'"),
        (["--set", "epsilon=0.2"], "did you mean 'eps'"),
        (["07", "--set", "mu=2"], "parameters={mu: ...}"),
        (["--set", "alpha"], "expected name=value"),
        (["--set", "nu=1+x"], "must be a number"),
        (["01", "--set", "order=2"], "it belongs to 07"),
        (["02_reconstuction"], "did you mean '02_reconstruction'"),
        (["--params", "missing.yaml"], "cannot read missing.yaml"),
        (["--set", "nu=0.25", "--refresh-notebooks"], "the paper's parameters"),
    ],
)
def test_bad_arguments(dry_run, arguments, message):
    assert message in dry_run(*arguments)
