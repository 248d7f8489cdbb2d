"""The held-gain precoder as docs/signal-model.md states it, one vector at a time."""

import numpy as np


def served_users(channel, weakest_user):
    """Greedily, the user with the most power outside the span of those already chosen.

    Also returns that power for the last of them.
    """
    rest, served, least = channel.copy(), [], None
    while True:
        powers = np.mean(abs(rest) ** 2, axis=1)
        user = np.argmax(powers)
        if powers[user] < weakest_user:
            return sorted(served), least
        served.append(user)
        least = powers[user]
        unit = rest[user] / np.linalg.norm(rest[user])
        rest -= np.outer(rest @ unit.conj(), unit)


def for_ill_conditioned(fields):
    sweeps = np.arange(len(fields["tau"]))
    halves = np.arange(2 * len(sweeps) - 1) / 2
    finer = {k: np.interp(halves, sweeps, fields[k]) for k in ("tau", "push", "memory", "stretch")}
    return fields | finer | {"regularization": fields["regularization"] / 3}


def each_part(function, *values):
    return function(*(v.real for v in values)) + 1j * function(*(v.imag for v in values))


def clip(value):
    return each_part(lambda part: np.clip(part, -1, 1), value)


def snap(value):
    return np.round(2 * clip(value)) / 2


def sign(value):
    return each_part(lambda part: np.where(part >= 0, 1.0, -1.0), value)


def held_gain(fields, channel, symbols, power=1.0):
    """H [U,B] and s [L,U] -> x [L,B] and the one beta."""
    antennas = channel.shape[1]
    rms = np.sqrt(np.mean(abs(channel.astype(complex)) ** 2))
    served, least = served_users(channel.astype(complex) / rms, fields["weakest_user"])
    if least < 1 / 64:
        fields = for_ill_conditioned(fields)
    h = channel[served].astype(complex) / rms

    inverse = np.linalg.pinv(h)
    norms = np.linalg.norm(inverse, axis=1)
    gain = fields["gain"] * np.sqrt(2) * norms.sum() / (norms**2).sum()

    loading = fields["regularization"] * antennas * np.eye(len(h))
    corrections = h.conj().T @ np.linalg.inv(h @ h.conj().T + loading)
    own = np.einsum("bu,ub->b", corrections, h).real
    corrections /= np.where(own > 0, own, np.inf)[:, None]

    x = [_precode_vector(fields, h, inverse, corrections, gain, s[served]) for s in symbols]
    amplitude = np.sqrt(power / (2 * antennas))
    return amplitude * np.array(x), 1 / (gain * rms * amplitude)


def _precode_vector(fields, h, inverse, corrections, gain, s):
    level = fields["outer_level"]
    outward = each_part(lambda part: np.sign(part) * (abs(abs(part) - level) < 1e-3 * level), s)

    def ease(part, direction):
        return np.where(part * direction < 0, fields["pullback"] * part, part)

    x = clip(fields["start"] * gain * inverse @ s)
    residual = gain * s - h @ x
    sweeps = list(zip(*(fields[k] for k in ("tau", "push", "memory", "stretch")), strict=True))
    for count, (tau, push, memory, stretch) in enumerate(sweeps, 1):
        residual = gain * (s + stretch * outward) - h @ x + memory * residual
        residual = each_part(ease, residual, outward)
        limit = sign if count == len(sweeps) else snap
        for b in range(len(x)):
            new = limit(x[b] + tau * (push * x[b] + corrections[b] @ residual))
            residual -= h[:, b] * (new - x[b])
            x[b] = new
    return x
