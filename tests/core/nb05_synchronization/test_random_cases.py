"""A quick slice of `make crosscheck`."""

import pytest
import random_synchronization as crosscheck
from zoo import ZOO

import phasecoupling as pc

QUICK = ((("van der Pol",), None), (("FitzHugh-Nagumo",), None), crosscheck.PAIRS[1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_random_cases_are_right(seed):
    assert [
        why for _, verdict, why in crosscheck.verdicts(seed, kinds=QUICK) if verdict != "right"
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "false"),
    [
        ("frequency_ratio", lambda true: true + 0.1),
        ("locked_states", lambda true: [one for one in true if not one.stable]),
        ("locking_ranges", lambda true: []),
    ],
)
def test_a_false_answer_is_caught(function, false, monkeypatch, random):
    case, true = (
        crosscheck.Case((next(iter(ZOO)),), None, False, 0.3, 1.05, 1, 1),
        getattr(pc, function),
    )
    monkeypatch.setattr(pc, function, lambda *arguments: false(true(*arguments)))
    with pytest.raises(AssertionError):
        crosscheck.CHECKS[function](case, random)
