"""What counts as the same file, and what does not."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from phasecoupling.runner.differences import difference


def numbers(values):
    buffer = io.BytesIO()
    np.savez(buffer, y=values)
    return buffer.getvalue()


def drawing(kind, height=1.0, label="time", fonts=42, color="C0", **metadata):
    figure, buffer = Figure(figsize=(2, 2)), io.BytesIO()
    axes = figure.subplots()
    axes.plot([0, 1], [0, height], color=color)
    axes.set(title=label, ylim=(0, 2))
    with matplotlib.rc_context({"pdf.fonttype": fonts}):
        figure.savefig(buffer, format=kind, metadata={"CreationDate": None} | metadata)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("new", "old", "how"),
    [
        ([np.inf, np.nan, 1 + 1e-9], [np.inf, np.nan, 1], None),
        ([np.inf, 2], [np.inf, 1], "y moved"),
        ([5, 1], [np.inf, 1], "infinite or undefined"),
        ([-np.inf, 1], [np.inf, 1], "infinite or undefined"),
        ([np.nan, 1], [1, 1], "infinite or undefined"),
        (np.int8([-128]), np.int8([0]), "y moved"),
        ([True], [False], "entries of y"),
        ([1j], [-1j], "y moved"),
    ],
)
def test_numbers(new, old, how):
    found = difference("a.npz", numbers(new), numbers(old))
    assert how in found if how else found is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "how"),
    [
        ({"height": 1 + 1e-6, "Creator": "another version"}, None),
        ({"height": 1.1}, "PDF changed"),
        ({"color": "C1"}, "PDF changed"),
        ({"label": "tine"}, "text"),
        ({"fonts": 3}, "fonts"),
        ({"Title": "mine"}, "metadata"),
    ],
)
def test_a_change_to_a_pdf_alone(change, how):
    found = difference("a.pdf", drawing("pdf", **change), drawing("pdf"))
    assert how in found if how else found is None


@pytest.mark.parametrize("kind", ["npz", "png", "pdf"])
def test_a_damaged_file_never_agrees(kind, root):
    whole = (root / "figures" / f"fig4_norm_against_mu.{kind}").read_bytes()
    middle = len(whole) // 2
    for damaged in b"", whole[:middle], whole[:-30], whole[:middle] + whole[middle + 100 :]:
        assert difference(f"a.{kind}", whole, damaged)
