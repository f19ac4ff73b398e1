"""The same jobs done with other tools, each written the way its documentation suggests."""

import numpy as np
from scipy import special
from scipy.integrate import solve_ivp

TRANSIENT = 36.0


def velocity(t, state, eps, nu):
    """The Stuart-Landau oscillator with mu = eta = 1 and alpha = 0."""
    x, y = state
    growth = 1 - x * x - y * y
    return growth * x - y + eps * np.cos(nu * t), growth * y + x


def phases(t, x, y, eps, nu):
    return np.arctan2(y, x), 1 - eps * np.cos(nu * t) * y / (x * x + y * y)


def heyoka_sampler(eps, nu, tolerance):
    """Compiles now, so that the function it returns is timed without compilation."""
    import heyoka

    x, y = heyoka.make_vars("x", "y")
    growth = 1 - x * x - y * y
    system = [(x, growth * x - y + eps * heyoka.cos(nu * heyoka.time)), (y, growth * y + x)]
    integrator = heyoka.taylor_adaptive(system, [1.0, 0.0], tol=tolerance)

    def sample(samples):
        integrator.time, integrator.state[:] = 0.0, [1.0, 0.0]
        integrator.propagate_until(TRANSIENT)
        t = TRANSIENT + 0.01 * np.arange(samples)
        states = integrator.propagate_grid(t)[-1]
        return phases(t, states[:, 0], states[:, 1], eps, nu)

    return sample


def scipy_sampler(eps, nu, tolerance):
    def sample(samples):
        t = TRANSIENT + 0.01 * np.arange(samples)
        options = {"args": (eps, nu), "rtol": tolerance, "atol": tolerance}
        return phases(
            t, *solve_ivp(velocity, (0, t[-1]), [1, 0], "DOP853", t, **options).y, eps, nu
        )

    return sample


def damoco_kernel(phi, psi, values):
    import damoco

    return damoco.co_kcplfct1(phi, psi, values, 100)[:-1, :-1]


def finufft_kernel(phi, psi, values, tolerance):
    import finufft

    k = np.arange(-88, 89)  # beyond these modes the kernel is below 1e-7
    strengths = np.array([np.ones(len(values)), values], dtype=complex)
    moments = finufft.nufft2d1(phi, psi, strengths, (len(k), len(k)), eps=tolerance, isign=-1)
    nodes = 2 * np.pi * np.arange(99) / 99
    smooth = np.exp(1j * np.outer(nodes, k)) * special.ive(k, (99 / (2 * np.pi)) ** 2)
    weight, weighted = (smooth @ moments @ smooth.T).real
    return weighted / weight


def scipy_ratio(eps, nu, accuracy):
    """Omega / nu with the same smooth window as ours, doubled until it has converged."""
    period, state, previous = 2 * np.pi / nu, [1.0, 0.0], np.inf
    options = {"args": (eps, nu), "rtol": accuracy / 10, "atol": accuracy / 10}
    end = period * np.ceil(18 / period)
    state = solve_ivp(velocity, (0, end), state, "DOP853", **options).y[:, -1]
    for cycles in 16 * 2 ** np.arange(10):
        end = period * np.ceil(cycles * max(1, nu))
        t = np.linspace(0, end, int(2 * end))
        x, y = solve_ivp(velocity, (0, end), state, "DOP853", t, **options).y
        where = (t[1:] + t[:-1]) / (2 * end)
        gains = np.diff(np.unwrap(np.arctan2(y, x)))
        ratio = np.average(gains, weights=np.exp(-1 / (where * (1 - where)))) / (t[1] * nu)
        if abs(ratio - previous) < accuracy / nu or 2 * cycles > 2**13 * min(1, nu):
            break
        state, previous = [x[-1], y[-1]], ratio
    return ratio
