"""The filter's step in plain NumPy, with none of the compiled step's short cuts."""

import math

import numpy as np

SMOOTHING = 1.0
PLAUSIBLE = 5.0


def tria(*blocks):
    """The lower-triangular S with S S' = A A' (Eq. 16)."""
    root = np.linalg.qr(np.column_stack(blocks).T, mode="r").T
    return root * np.sign(np.diag(root))


def sigma_points(x, root, kappa=0.0):
    """The points as rows, and their weights. With kappa = 0 they are the 2N cubature points."""
    count = len(x) + kappa
    points = x + math.sqrt(count) * np.vstack([root.T, -root.T, np.zeros(len(x))])
    return points, np.append(np.full(2 * len(x), 0.5), kappa) / count


def regression(x, root, measure, kappa=0.0):
    """Eqs. 18-23: the predicted reading, H, and the variance that H leaves unexplained."""
    points, weights = sigma_points(x, root, kappa)
    readings = np.array([measure(point) for point in points])
    mean = weights @ readings
    cross = (points - x).T @ (weights * (readings - mean))
    h = np.linalg.solve(root.T, np.linalg.solve(root, cross))
    return mean, h, weights @ (readings - mean) ** 2 - h @ cross


def _components(kernel):
    first = (kernel.eta, kernel.alpha1, kernel.beta1)
    return first, (1 - kernel.eta, kernel.alpha2, kernel.beta2)


def _density(size, alpha, beta):
    return alpha / (2 * beta * math.gamma(1 / alpha)) * np.exp(-((size / beta) ** alpha))


def mixture(kernel, error):
    """G of Eq. 9, smoothed."""
    size = np.hypot(error, SMOOTHING)
    return sum(share * _density(size, alpha, beta) for share, alpha, beta in _components(kernel))


def weight(kernel, error):
    """-G'(error) / error."""
    size = np.hypot(error, SMOOTHING)
    return sum(
        share * alpha / beta**alpha * _density(size, alpha, beta) * size ** (alpha - 2)
        for share, alpha, beta in _components(kernel)
    )


def potential(kernel, errors):
    """J: Eq. 29 over the errors and their mirror images, up to a factor and a constant."""
    both = np.concatenate([errors, -errors])
    return mixture(kernel, both[:, None] - both).sum() / 4


def mirrored_omega(kernel, errors):
    same = weight(kernel, errors[:, None] - errors)
    opposite = weight(kernel, errors[:, None] + errors)
    return opposite - same + np.diag((same + opposite).sum(axis=1))


def correntropy_omega(kernel, errors):
    return np.diag(weight(kernel, errors))


def squares_omega(kernel, errors):
    return np.eye(len(errors))


def printed_omega(kernel, errors):
    """Eq. 37 as printed."""
    gaps, omega = np.abs(errors[:, None] - errors), 0.0
    for share, alpha, beta in _components(kernel):
        pairs = _density(gaps, alpha, beta) * gaps ** (alpha - 2)
        delta = np.diag(pairs.sum(axis=1))
        omega = omega + share * alpha / beta**alpha * (delta.T @ delta + pairs.T @ pairs)
    return omega


def errors_at(step, loading, innovation):
    """D - W z of Eq. 26, for a whitened step z."""
    return np.append(-step, innovation - loading @ step)


def fixed_point(omega_of, kernel, loading, innovation, gain=None):
    """Iterate Eq. 38 until it stands still, and return the whitened gain."""
    design = np.vstack([np.eye(len(loading)), loading])
    if gain is None:
        spread = 1 + loading @ loading
        gain = loading / spread * (abs(innovation) <= PLAUSIBLE * math.sqrt(spread))
    for _ in range(2000):
        weighted = design.T @ omega_of(kernel, errors_at(gain * innovation, loading, innovation))
        before, gain = gain, np.linalg.solve(weighted @ design, weighted[:, -1])
        if np.abs(gain - before).max() < 1e-11:
            return gain
    raise AssertionError("the reference did not converge")


def facing(root, h):
    """The square root whose first axis is the direction that the reading sees."""
    return root @ np.linalg.qr((h @ root)[:, None], mode="complete")[0]


def joseph(x, root, gain, h, innovation, noise_std):
    """Eqs. 31 and 32."""
    return x + gain * innovation, tria(root - np.outer(gain, h) @ root, gain * noise_std)


def measurement_update(x, root, measure, reading, noise_std, omega_of, kernel, kappa=0.0):
    """Eqs. 18-38."""
    predicted, h, unexplained = regression(x, root, measure, kappa)
    std, axes = math.sqrt(noise_std**2 + unexplained), facing(root, h)
    gain = axes @ fixed_point(omega_of, kernel, h @ axes / std, (reading - predicted) / std) / std
    return joseph(x, root, gain, h, reading - predicted, std)
