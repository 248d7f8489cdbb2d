"""Plain NumPy versions of the link's native loops."""

import numpy as np
from scipy import special

LEAST_POWER = 1e-10


def noise(seed, count, deviation):
    """Release 1.0's generator, operation for operation: a seed's channels are these samples."""
    uniform = np.random.PCG64(seed).random_raw(count).view(np.int32).astype(np.float32)
    chance = (np.abs(uniform[0::2]) + np.float32(0.5)) * np.float32(2.0**-31)
    amplitude = np.sqrt(np.abs(np.log(chance))) * np.float32(deviation)
    angle = uniform[1::2] * np.float32(np.pi * 2.0**-31)
    return amplitude * np.cos(angle) + 1j * (amplitude * np.sin(angle))


def estimate_gain(y, known, modulation):
    """(gain, noise variance) of one frame, in double precision."""
    rms = np.sqrt(np.mean(np.abs(y.astype(complex)) ** 2))
    y, points, order = y.astype(complex) / rms, modulation.points, modulation.symmetry
    opening, data = np.split(y, [len(known)])

    def step(gain, variance=None):
        distances = np.abs(data[:, None] - gain * points) ** 2
        if variance is None:
            weights = np.eye(len(points))[distances.argmin(axis=1)]
        else:
            weights = special.softmax(-distances / variance, axis=1)
        match = np.vdot(known, opening) + np.vdot(weights @ points, data)
        gain = match / (np.sum(np.abs(known) ** 2) + np.sum(weights @ np.abs(points) ** 2))
        residual = np.sum(np.abs(opening - gain * known) ** 2)
        residual += np.sum(weights * np.abs(data[:, None] - gain * points) ** 2)
        return gain, max(residual / max(len(y) - 1, 1), LEAST_POWER)

    def refined(fit):
        for _ in range(4):
            fit = step(*fit)
        return fit

    def best(fits):
        return min(fits, key=lambda fit: fit[1])

    if len(known):
        alone = np.vdot(known, opening) / np.sum(np.abs(known) ** 2)
        gain, variance = refined(best([step(alone / abs(alone)), step(alone)]))
    else:
        phase = np.angle(np.sum(data**order) / np.mean(points**order)) / order
        gain, variance = best([refined(step(1)), refined(step(np.exp(1j * phase)))])
        turn = 2 * np.pi / order
        gain *= np.exp(-1j * turn * np.rint(np.angle(gain) / turn))
    return gain * rms, variance * rms**2
