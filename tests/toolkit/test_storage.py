import io
import json
import os
import pickle
import tracemalloc
import zipfile

import numpy as np
import pytest
import systems

import phasecoupling as pc


@pytest.fixture
def again(tmp_path):
    def round_trip(result):
        pc.save(result, tmp_path / "result.npz")
        return pc.load(tmp_path / "result.npz")

    return round_trip


def same(q, other):
    return np.array_equal(q.coefficients, other.coefficients)


def test_functions_tori_and_reconstructions(again, osc, vdp):
    assert same(again(osc.first_order), osc.first_order)
    assert again(osc.first_order.daido(1, 1))(1.0) == osc.first_order.daido(1, 1)(1.0)
    for model in osc, vdp:
        torus = pc.solve_torus(model, 0.1, 0.3)
        loaded = again(torus)
        assert same(loaded.nonlinear, torus.nonlinear)
        assert (loaded.eps, loaded.nu, loaded.oscillator.arguments) == (0.1, 0.3, model.arguments)
        assert np.array_equal(loaded.state(1, 2), torus.state(1, 2))
    rec = pc.reconstruct(osc, 0.2, 0.37, 10**5)
    assert (again(rec).sigma, again(rec).oscillator) == (rec.sigma, osc)


@pytest.mark.slow
def test_a_loaded_series_predicts_the_same_tongues(again, osc, papers_fit):
    pair = pc.Pair(osc, osc, {"x1": "k*x2", "x2": "x1"}, {"k": "1/2"})
    taylors = [pc.taylor_series(model, 0.6, 3) for model in (osc, systems.named("josephson"), pair)]
    for series in [*taylors, taylors[0].truncated(2), papers_fit]:
        for copy in again(series), pickle.loads(pickle.dumps(series)):
            assert pc.locking_interval(copy, 0.1) == pc.locking_interval(series, 0.1)
    assert again(taylors[1]).errors == taylors[1].errors
    assert np.array_equal(again(papers_fit).gamma, papers_fit.gamma)


def test_a_file_of_format_1_still_opens(root):
    series = pc.load(root / "tests" / "data" / "series_format_1.npz")
    assert series[2].norm() == pytest.approx(0.0665090, abs=1e-7)
    assert pc.locking_interval(series, 0.5) == pytest.approx((0.8014, 1.0719), abs=1e-3)


def test_a_failed_save_loses_nothing(tmp_path, osc, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "q.npz"
    pc.save(osc.first_order, path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"q\.npz"):
        pc.save(2 * osc.first_order, path)
    assert (list(tmp_path.iterdir()), pc.load(path).norm()) == ([path], 0.5)


def test_other_files_are_refused(tmp_path, root, osc):
    pc.save(osc.first_order, tmp_path / "q.npz")
    (tmp_path / "cut.npz").write_bytes((tmp_path / "q.npz").read_bytes()[:-40])
    np.savez(tmp_path / "later.npz", format=2, contents="{}")
    np.savez(tmp_path / "pickled.npz", format=1, contents=np.array({}, object))
    for path, cause in {
        tmp_path / "cut.npz": "damaged",
        tmp_path / "later.npz": "later release",
        tmp_path / "pickled.npz": "allow_pickle",
        root / "figures" / "fig7_staircase.npz": "use numpy.load",
    }.items():
        with pytest.raises(ValueError, match=cause):
            pc.load(path)
    with pytest.raises(ValueError, match="save takes"):
        pc.save("q.npz", osc.first_order)


def function(array):
    return {"result": "CouplingFunction", "fields": {"coefficients": {"array": array}}}


def model(mu):
    return {"model": "StuartLandau", "members": {}, "arguments": {"mu": mu}}


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (json.dumps(function("huge")), "wrong size"),
        (json.dumps([function("zeros")] * 200), "named twice"),
        (json.dumps([model(mu) for mu in range(1, 9)]), "more models"),
        ("[" * 100_000, "damaged"),
        ("5", "no result"),
    ],
    ids=lambda value: value[:20],
)
def test_a_small_file_cannot_take_much_memory(tmp_path, contents, cause):
    path, header = tmp_path / "q.npz", io.BytesIO()
    np.savez_compressed(path, format=1, contents=contents, zeros=np.zeros((301, 301), complex))
    shape = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("huge.npy", header.getvalue())
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            pc.load(path)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("kind", "cause"), [(np.int8, "wrong type"), (complex, "unpacks")])
def test_a_file_of_nothing_but_zeros_is_refused(tmp_path, kind, cause):
    contents, zeros = json.dumps(function("zeros")), np.zeros((3001, 3001), kind)
    np.savez_compressed(tmp_path / "q.npz", format=1, contents=contents, zeros=zeros)
    with pytest.raises(ValueError, match=cause):
        pc.load(tmp_path / "q.npz")


def test_any_damage_is_harmless_or_a_value_error(tmp_path, osc, random):
    path, series = tmp_path / "q.npz", pc.taylor_series(osc, 0.3, 2)
    pc.save(series, path)
    whole, refused = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(600):
        damaged = whole.copy()
        damaged[random.integers(len(whole), size=2)] = random.integers(256, size=2)
        path.write_bytes(damaged.tobytes())
        try:
            assert same(pc.load(path)[2], series[2])
        except ValueError:
            refused += 1
    assert 300 < refused < 600
    with pytest.raises(FileNotFoundError):
        pc.load(tmp_path / "none.npz")


def unequal_pair(osc):
    return pc.Pair(osc, osc, {"x1": "x2", "x2": "2*x1"})


@pytest.mark.slow
@pytest.mark.parametrize("side", ["first", "second"])
def test_one_side_of_a_pair_is_rebuilt_as_that_side(again, osc, side):
    pair = unequal_pair(osc)
    loaded = again(again(getattr(pc.taylor_series(pair, 0.6, 2), side)))
    expected = getattr(pc.taylor_series(pair, 0.7, 2), side)
    assert (loaded.rebuild(0.7, 2)(0.1) - expected(0.1)).norm() < 1e-12


@pytest.mark.slow
def test_a_file_that_does_not_name_the_side_is_rebuilt_as_the_right_one(root, osc):
    loaded = pc.load(root / "tests" / "data" / "second_series_format_1.npz")
    expected = pc.taylor_series(unequal_pair(osc), 0.7, 2)
    rebuilt = loaded.rebuild(0.7, 2)(0.1)
    assert (rebuilt - expected.second(0.1)).norm() < 1e-10
    assert (rebuilt - expected.first(0.1)).norm() > 0.01
