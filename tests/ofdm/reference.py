"""The OFDM precoders as docs/ofdm.md states them, in double precision."""

import numpy as np
from held_gain.reference import clip, each_part, for_ill_conditioned, sign


def served_users(h, order, weakest_user):
    """On one subcarrier: in that order, each user with enough power outside the earlier ones."""
    served = []
    for user in order:
        rest = h[user] - h[user] @ np.linalg.pinv(h[served]) @ h[served] if served else h[user]
        if np.mean(abs(rest) ** 2) > weakest_user:
            served.append(user)
    return np.isin(np.arange(len(h)), served)


def to_time(grid, values):
    spectrum = np.zeros((*values.shape[:-1], grid.fft_size), complex)
    spectrum[..., grid.bins] = values
    return np.fft.ifft(spectrum, norm="ortho")


def to_frequency(grid, samples):
    return np.fft.fft(samples, norm="ortho")[..., grid.bins]


def linear(grid, channel, symbols, zero_forcing=True):
    """H [S,U,B] and s [M,S,U] -> the unquantised x [M,N,B] at a mean power of 1, and its gain."""
    h = channel.astype(complex)
    weights = np.linalg.pinv(h) if zero_forcing else h.conj().swapaxes(1, 2)
    scale = np.sqrt(grid.fft_size) / np.linalg.norm(weights)
    x = to_time(grid, np.einsum("kbu,mku->mbk", scale * weights, symbols))
    return x.swapaxes(1, 2), scale * np.einsum("kub,kbu->ku", h, weights).real.mean()


def held_gain(fields, grid, channel, symbols, power=1.0):
    """H [S,U,B] and s [M,S,U] -> x [M,N,B] and the one beta."""
    _, users, antennas = channel.shape
    rms = np.sqrt(np.mean(abs(channel.astype(complex)) ** 2))
    h = channel.astype(complex) / rms
    order = np.argsort(-np.sum(abs(h) ** 2, axis=(0, 2)), kind="stable")
    h *= np.array([served_users(matrix, order, fields["weakest_user"]) for matrix in h])[..., None]

    adjoint = h.conj().swapaxes(1, 2)
    inverse = adjoint @ np.linalg.pinv(h @ adjoint, 1e-12)  # exactly 0 for a dead antenna
    norms = np.sqrt(np.sum(abs(inverse) ** 2, axis=(0, 2)) / grid.fft_size)
    gain = fields["gain"] * np.sqrt(2) * norms.sum() / (norms**2).sum()
    if (norms**2).sum() * grid.fft_size * antennas / np.count_nonzero(h.any(axis=2)) > 8:
        fields = for_ill_conditioned(fields) | {"regularization": fields["regularization"]}
    loading = fields["regularization"] * antennas * np.eye(users)
    corrections = adjoint @ np.linalg.pinv(h @ adjoint + loading)
    own = np.einsum("kbu,kub->b", corrections, h).real / grid.subcarriers
    corrections /= np.where(own > 0, own, np.inf)[:, None]

    level = fields["outer_level"]
    outward = each_part(lambda v: np.sign(v) * (abs(abs(v) - level) < 1e-3 * level), symbols)

    def ease(part, direction):
        return np.where(part * direction < 0, fields["pullback"] * part, part)

    def received():
        return np.einsum("kub,mbk->mku", h, to_frequency(grid, x))

    x = clip(fields["start"] * gain * to_time(grid, np.einsum("kbu,mku->mbk", inverse, symbols)))
    residual = gain * symbols - received()
    sweeps = list(zip(*(fields[k] for k in ("tau", "push", "memory", "stretch")), strict=True))
    for count, (tau, push, memory, stretch) in enumerate(sweeps, 1):
        residual = gain * (symbols + stretch * outward) - received() + memory * residual
        residual = each_part(ease, residual, outward)
        limit = sign if count == len(sweeps) else clip
        for b in range(antennas):
            correction = to_time(grid, np.einsum("ku,mku->mk", corrections[:, b], residual))
            new = limit(x[:, b] + tau * (push * x[:, b] + correction))
            residual -= h[:, :, b] * to_frequency(grid, new - x[:, b])[..., None]
            x[:, b] = new
    amplitude = np.sqrt(power / (2 * antennas))
    return amplitude * x.swapaxes(1, 2), 1 / (gain * rms * amplitude)
