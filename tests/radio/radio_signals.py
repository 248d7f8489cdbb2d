"""A plain reference for what a user hears, which shares no code with the radios' DSP."""

import numpy as np
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.pilots import pilot_symbols
from gnuradio.onebit.radio.synchronizer import Frames, Synchronizer
from support import complex_normal

LEAD = 8  # symbols of silence before the first peak


def root_raised_cosine(t, rolloff=0.35):
    """The textbook pulse at times in symbols, of unit energy."""
    t = np.asarray(t, float) + 1e-7  # steps past the removable singularities
    top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return top / (np.pi * t * (1 - (4 * rolloff * t) ** 2))


def make_frames(rng, count, modulation="16qam", user=0, length=64, pilots=4):
    """Frames [count, length] and their data's labels."""
    points = get_modulation(modulation).points
    labels = rng.integers(len(points), size=(count, length - pilots))
    opening = np.tile(pilot_symbols(pilots, user + 1)[:, user], (count, 1))
    return np.hstack([opening, points[labels]]), labels


def waveform(frames, rate=2, delay=0.0, carrier_offset=0.0, clock_ppm=0.0, rolloff=0.35):
    """The sum of the frames' pulses, evaluated at a receiver's sampling instants."""
    symbols = np.pad(frames.ravel(), 1)
    stretch = 1 + clock_ppm * 1e-6
    index = np.arange(int(((frames.size + 2 * LEAD) * rate + delay) * stretch))
    times = (index / stretch - delay) / rate - LEAD
    signal = np.zeros(len(times), complex)
    for lag in range(-LEAD, LEAD + 1):
        slot = np.rint(times).astype(int) + lag
        signal += symbols.take(slot + 1, mode="clip") * root_raised_cosine(times - slot, rolloff)
    return signal * np.exp(2j * np.pi * carrier_offset * times) / np.sqrt(rate)


def with_noise(rng, signal, snr_db):
    """Noise that is `snr_db` below a unit symbol after the matched filter."""
    noise = complex_normal(rng, *signal.shape) * 10 ** (-snr_db / 20)
    return (signal + noise).astype(np.complex64)


def with_new_gains(rng, frames, spread_db=1):
    shape = (len(frames), 1)
    size = 10 ** (rng.uniform(-spread_db, spread_db, shape) / 20)
    return frames * size * np.exp(2j * np.pi * rng.random(shape))


def joined(found):
    return Frames(*map(np.concatenate, zip(*found, strict=True)))


def receive(samples, synchronizer=None, cuts=()):
    """All frames of a stream that ends."""
    synchronizer = synchronizer or Synchronizer(0, "16qam")
    found = [synchronizer.push(piece) for piece in np.split(samples, cuts)]
    return joined([*found, synchronizer.finish()])


def identify(found, frames, pilots=4):
    """For each frame found, the index of the likest one sent, or -1 if it is like none of them."""
    data = frames[:, pilots:]
    sizes = np.outer(np.linalg.norm(found.symbols, axis=1), np.linalg.norm(data, axis=1))
    likeness = (found.symbols @ data.conj().T).real / sizes
    return np.where(likeness.max(axis=1) > 0.55, likeness.argmax(axis=1), -1)


def snr_db_of(found, frames, pilots=4):
    """What the frames found really have, by their errors against those sent."""
    errors = found.symbols - frames[identify(found, frames, pilots), pilots:]
    return -10 * np.log10(np.mean(np.abs(errors) ** 2))
