"""A limit cycle with its Floquet exponents and PRC, and the asymptotic phase of states near it."""

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree

from ..checks import Array
from ..errors import NoTorusError, ResolutionError
from ..formulas.vector_field import VectorField
from ..kernels.flow import LANES
from ..parallel import thread_map

_MAX_NODES = 2**17
_BLOCK = 16 * LANES


class LimitCycle:
    """The orbit through `origin` and its PRC, as periodic splines in the phase."""

    def __init__(self, field: VectorField, origin: Array, period: float) -> None:
        self.field, self.period, self.omega = field, period, 2 * np.pi / period
        self._scale = field.scale[:, None]
        states, self.fastest_rate = self._tabulate(origin)
        nodes = states.shape[1]
        transitions = field.transitions(states, period / nodes)[1]
        velocity = (field.velocity(states) / self._scale).T
        self.floquet_exponents = _floquet_growth(transitions, velocity[0]) / period
        prc = _adjoint(transitions, velocity, self.omega)
        phi = np.linspace(0, 2 * np.pi, nodes + 1)
        self.state, self.prc = (
            make_interp_spline(phi, np.vstack([table, table[:1]]).T, 7, bc_type="periodic", axis=1)
            for table in (states.T, prc / field.scale)
        )
        self._tree = KDTree((states / self._scale).T, balanced_tree=False, compact_nodes=False)

    def _tabulate(self, origin: Array) -> tuple[Array, float]:
        """States at equal steps in time, enough to resolve the orbit and its neighbourhood."""
        nodes = 512
        while True:
            times = np.arange(nodes) * (self.period / nodes)
            states = self.field.flow().run(origin[:, None], times, tolerance=1e-14)[:, :, 0].T
            spectrum = np.abs(fft.rfft(states / self._scale, norm="forward"))
            rate = np.abs(np.linalg.eigvals(self.field.jacobians(states))).max()
            # The second condition keeps the transition from node to node well conditioned.
            if spectrum[:, nodes // 8 :].max() < 1e-9 and rate * self.period < 8 * nodes:
                return states, float(max(rate, self.omega))
            if nodes == _MAX_NODES:
                raise ResolutionError(
                    f"the limit cycle (period {self.period:.6g}, fastest rate {rate:.3g}) is too "
                    f"stiff or too sharp for {nodes} points. Bring its time scales closer together"
                )
            nodes *= 2

    def nearest(self, states: Array, within: float = np.inf) -> tuple[Array, Array]:
        """The phase of the nearest point of the cycle, and the distance in units of its size."""
        distance, node = self._tree.query((states / self._scale).T, distance_upper_bound=within)
        return node * (2 * np.pi / self._tree.n), distance

    def time_to_shrink(self, factor: float) -> float:
        """Whole periods, because a stiff cycle may not attract at all along parts of its way."""
        return self.period * np.ceil(np.log(factor) / (self.floquet_exponents[0] * self.period))

    def relax(self, states: Array, directions: Array, tolerance: float) -> Array:
        """One batch of states with their tangent vectors, after whole periods without force."""
        duration = self.time_to_shrink(_near(tolerance) / 10)
        size = np.abs(directions / self._scale).max() or 1.0
        lanes = np.vstack([states, directions / size])
        lanes = self.field.flow("tangent").run(lanes, duration, tolerance=tolerance)[0]
        lanes[len(states) :] *= size
        return lanes

    def read_off(self, lanes: Array, tolerance: float, patience: int = 12) -> tuple[Array, Array]:
        """The phase of relaxed states, and its derivative along their tangent vectors.

        The isochron is taken as flat. Scaling the PRC so that Z . F = omega at the state itself
        leaves both results with an error of second order in the distance from the cycle.
        """
        states, directions = np.split(lanes, 2)
        phi = self.nearest(states)[0]
        for _ in range(3):  # project at right angles first: the isochrons may be sharply curved
            along, offset = (
                self.state(phi, 1) / self._scale,
                (states - self.state(phi)) / self._scale,
            )
            phi += np.clip((along * offset).sum(axis=0) / (along**2).sum(axis=0), -0.1, 0.1)
        for _ in range(2):
            prc, offset = self.prc(phi), states - self.state(phi)
            phi += np.clip((prc * offset).sum(axis=0), -0.1, 0.1)
        speed = (prc * self.field.velocity(states)).sum(axis=0)
        with np.errstate(all="ignore"):
            slope = self.omega * (prc * directions).sum(axis=0) / speed
        far = np.flatnonzero(np.abs(offset / self._scale).max(axis=0) > _near(tolerance))
        if far.size and not patience:
            raise NoTorusError(
                "some states do not return to the limit cycle, so they have no phase: they lie "
                "outside its basin, or on its border. Stay nearer the cycle, or use a smaller eps"
            )
        for first in range(0, len(far), LANES):
            batch = far[first : first + LANES]
            again = self.relax(states[:, batch], directions[:, batch], tolerance)
            phi[batch], slope[batch] = self.read_off(again, tolerance, patience - 1)
        return phi % (2 * np.pi) % (2 * np.pi), slope

    def phase_and_slope(
        self, states: Array, directions: Array, tolerance: float = 1e-10
    ) -> tuple[Array, Array]:
        """The asymptotic phase of any states [variable, lane], and its directional derivative."""
        order = np.argsort(self.nearest(states)[0], kind="stable")  # neighbours can share steps
        out = np.empty((2, len(order)))

        def fill(first: int) -> None:
            block = order[first : first + _BLOCK]
            batches = (block[i : i + LANES] for i in range(0, len(block), LANES))
            lanes = [self.relax(states[:, at], directions[:, at], tolerance) for at in batches]
            out[:, block] = self.read_off(np.hstack(lanes), tolerance)

        list(thread_map(fill, range(0, len(order), _BLOCK)))
        return out[0], out[1]


def _near(tolerance: float) -> float:
    """How near the cycle `read_off` needs a state to be."""
    return float(np.sqrt(max(tolerance, 1e-9)))


def _adjoint(transitions: Array, velocity: Array, omega: float) -> Array:
    """The PRC at each node: the left eigenvector of the monodromy, carried backwards in time."""
    monodromy = transitions
    while len(monodromy) > 1:
        monodromy = monodromy[1::2] @ monodromy[::2]
    values, vectors = np.linalg.eig(monodromy[0].T)
    gradient = vectors[:, np.abs(values - 1).argmin()].real
    prc = np.empty_like(velocity)
    for node in range(len(prc) - 1, -1, -1):
        prc[node] = gradient = gradient @ transitions[node]
    return omega * prc / (prc * velocity).sum(axis=1, keepdims=True)


def _floquet_growth(transitions: Array, along: Array) -> Array:
    """ln |multiplier| across the cycle, by orthogonal iteration.

    The monodromy matrix itself would lose every multiplier below 1e-16.
    """
    while len(transitions) > 1 and np.linalg.cond(transitions).max() < 100:
        transitions = transitions[1::2] @ transitions[::2]
    size = len(along)
    mixed = np.cos(
        np.outer(np.arange(1, size + 1), np.arange(1, size)) ** 1.5
    )  # in general position
    frame = np.linalg.qr(np.column_stack([along, mixed]))[0]
    for _ in range(1 if size == 2 else 12):
        start, triangles = frame, []
        for transition in transitions:
            frame, triangle = np.linalg.qr(transition @ frame)
            triangles.append(triangle)
    # Multipliers of similar size have not separated; they share a diagonal block of `turn`.
    turn = start.T @ frame
    cuts = [1, *(i for i in range(2, size) if np.abs(turn[i:, 1:i]).max() < 1e-10), size]
    growth = []
    for block in map(slice, cuts[:-1], cuts[1:]):
        product, logarithm = np.eye(block.stop - block.start), 0.0
        for triangle in triangles:
            product = triangle[block, block] @ product
            largest = np.abs(product).max()
            product, logarithm = product / largest, logarithm + np.log(largest)
        growth += list(logarithm + np.log(np.abs(np.linalg.eigvals(turn[block, block] @ product))))
    return np.sort(growth)[::-1]
