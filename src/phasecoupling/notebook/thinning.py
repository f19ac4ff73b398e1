"""Fewer samples over the same length of run, for the results whose number the paper leaves open.

It is the length of a run that covers the torus. The paper's samples are 0.01 apart, while a cell of
its grid is 0.06 wide, so neighbouring samples say nearly the same.
"""

from ..core import checks

# One sample in five is kept. At the step of 0.05, the trajectory still leaves one in each cell
# that it crosses.
_THINNING = 5
_PAPERS_SAMPLES = 10_000_000
# With fewer samples than this, `reconstruct` would shorten the run to keep them close enough.
_FEWEST_SAMPLES = 200_000


def thinned(samples: int) -> int:
    """The number of samples for a run that is sampled less densely than the paper's.

    Parameters
    ----------
    samples : int
        The number of samples in the dense run.

    Returns
    -------
    int
        A fifth of `samples`, but not fewer than 200 000 unless `samples` itself is. A number above
        the paper's 1e7 asks for a longer run, and is returned as it is.

    Examples
    --------
    >>> from phasecoupling.notebook import thinned
    >>> thinned(10_000_000), thinned(500_000), thinned(1000)
    (2000000, 200000, 1000)
    """
    samples = checks.integer("samples", samples, 1, checks.MAX_STREAMED_SAMPLES)
    if samples > _PAPERS_SAMPLES:
        return samples
    return min(samples, max(samples // _THINNING, _FEWEST_SAMPLES))
