"""Second routes to our results. They use SciPy and NumPy, and nothing of the package."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import convolve2d


def angle_between(a, b):
    return np.angle(np.exp(1j * (a - b)))


def stuart_landau(mu, eta, alpha, eps, nu, times):
    """phi (unwrapped) and phi' from the paper's polar equations, starting at phase 0."""

    def polar(t, state):
        r, theta = state
        force = eps * np.cos(nu * t)
        return mu * r - r**3 + force * np.cos(theta), eta - alpha * r**2 - force * np.sin(theta) / r

    start, span = [np.sqrt(mu), 0], (0, times[-1])
    # Short steps, because the output between them is less accurate than the steps themselves.
    options = {"rtol": 3e-14, "atol": 1e-14, "max_step": 0.05 if times[-1] < 200 else np.inf}
    r, theta = solve_ivp(polar, span, start, "DOP853", times, **options).y
    r_dot, theta_dot = polar(times, (r, theta))
    return theta - alpha * np.log(r / np.sqrt(mu)), theta_dot - alpha * r_dot / r


def kernel_sum(phi, psi, values, nodes=99):
    grid = 2 * np.pi * np.arange(nodes)[:, None] / nodes
    down, across = (np.exp((nodes / 2 / np.pi) ** 2 * (np.cos(grid - a) - 1)) for a in (phi, psi))
    return (down * values) @ across.T / (down @ across.T)


def taylor_terms(mu, omega, alpha, nu, order):
    """The modes k, l = -n, -n + 2, ... n of each Q_n, by convolution, with no grid and no FFT."""

    def conjugate(modes):
        return modes[::-1, ::-1].conj()

    w, e, u, q, slope = [np.ones((1, 1))], [np.ones((1, 1))], [0], [0], [0]
    for n in range(1, order + 1):
        k = np.arange(-n, n + 1, 2)
        forced = convolve2d(w[-1], [[0, 0], [0.5, 0.5]]) / np.sqrt(mu)
        q.append(0.5j * ((1 + 1j * alpha) * forced - conjugate((1 + 1j * alpha) * forced)))
        known = sum(2 * j * convolve2d(u[j], e[n - j]) for j in range(1, n)) / n
        carried = sum(convolve2d(q[j], slope[n - j]) for j in range(1, n))
        source = (forced + conjugate(forced)) / 2 - mu * known - carried
        u.append(source / (2 * mu + 1j * (k[:, None] * omega + k * nu)))
        slope.append(1j * k[:, None] * u[n])
        e.append(known + 2 * u[n])
        w.append(
            (1j * alpha - 1) / n * sum(j * convolve2d(u[j], w[n - j]) for j in range(1, n + 1))
        )
    return q[1:]


def van_der_pol(x, y, mu):
    return np.array([y, mu * (1 - x**2) * y - x])


def van_der_pol_phase(states, pushes, mu):
    """The asymptotic phase of states [2, lane], its slope along `pushes`, and the frequency."""
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}

    def free(_, state):
        x, y, u, v = state
        return *van_der_pol(x, y, mu), v, mu * (1 - x**2) * v - (1 + 2 * mu * x * y) * u

    def peak(_, state):
        return state[1]

    peak.direction = -1
    found = []
    for start in np.vstack([states, pushes]).T:
        run = solve_ivp(free, (0, 36 / min(mu, 1)), start, events=peak, **options)
        times, (x, y, _, v) = run.t_events[0], run.y_events[0][-1]
        omega = 2 * np.pi / (times[-1] - times[-2])
        # By now the displacement lies along the cycle, so it is a shift in time.
        found.append([-omega * times[-1], omega * v / van_der_pol(x, y, mu)[1], omega])
    phi, slope, omega = np.transpose(found)
    return phi, slope, omega.mean()
