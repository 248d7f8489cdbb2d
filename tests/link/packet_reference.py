"""The packet format of docs/coding.md, written plainly, and a Viterbi decoder in floats."""

import itertools
import math
import zlib

import numpy as np

CODES = ("none", "1/2", "2/3", "3/4", "5/6")
PATTERNS = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}
TAPS = np.array([[int(bit) for bit in f"{polynomial:07b}"] for polynomial in (0o133, 0o171)])
FILLER, CHECK, FIELDS, HEADER, DATA, BODY = range(6)
HEADER_BITS = 180


def splitmix(seed, index):
    z = (seed + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")


def scrambler(user, purpose, value, count):
    seed = splitmix(splitmix(user, purpose), value)
    words = (splitmix(seed, index).to_bytes(8, "little") for index in range(count // 64 + 1))
    return bits_of(b"".join(words))[:count]


def kept(code, data_bits):
    return np.resize([mark == "1" for mark in PATTERNS[code]], 2 * (data_bits + 6))


def encode(code, data):
    if code == "none":
        return data
    outputs = np.stack([np.convolve(data, taps) % 2 for taps in TAPS], axis=1)
    return outputs.ravel()[kept(code, len(data))].astype(np.uint8)


def places(count):
    modulus = next(m for m in itertools.count(count) if math.gcd(m, 6) == 1)
    step = next(p for p in itertools.count(modulus * 381966 // 10**6) if math.gcd(p, modulus) == 1)
    every = np.arange(modulus) * step % modulus
    return every[every < count]


def interleave(coded):
    return coded[np.argsort(places(len(coded)))]


def fields_of(sequence, length, code_number):
    return sequence | length << 24 | code_number << 35


def header(user, fields):
    check = scrambler(user, CHECK, fields, 15)
    mask = scrambler(user, FIELDS, int(check @ 2 ** np.arange(15)), 39)
    data = np.concatenate([bits_of(fields.to_bytes(5, "little"))[:39] ^ mask, check])
    air = interleave(encode("1/2", data))
    return np.concatenate([air, air[1:61]]) ^ scrambler(user, HEADER, 0, HEADER_BITS)


def body_data(user, fields, payload):
    crc = zlib.crc32(user.to_bytes(4, "little") + fields.to_bytes(5, "little") + payload)
    data = bits_of(payload + crc.to_bytes(4, "little"))
    return data ^ scrambler(user, DATA, fields, len(data))


def packet(user, code, sequence, payload):
    fields = fields_of(sequence, len(payload), CODES.index(code))
    body = interleave(encode(code, body_data(user, fields, payload)))
    return np.concatenate([header(user, fields), body ^ scrambler(user, BODY, fields, len(body))])


def stream(user, code, frame_bits, payloads, frames):
    air, position = scrambler(user, FILLER, 0, frames * frame_bits), 0
    for sequence, payload in enumerate(payloads):
        while position % frame_bits % 24:
            position += 1
        bits = packet(user, code, sequence, payload)
        air[position : position + len(bits)] = bits
        position += len(bits)
    return air.reshape(frames, frame_bits)


def viterbi(code, soft, data_bits):
    """The most likely data [blocks, data_bits] for the LLRs [blocks, coded bits]."""
    blocks, steps = len(soft), data_bits + 6
    unpunctured = np.zeros((2 * steps, blocks), np.float32)
    unpunctured[kept(code, data_bits)] = soft.T
    registers = np.arange(128)[:, None] >> np.arange(7) & 1  # the newest bit is the lowest
    outputs = registers @ TAPS.T % 2 @ [2, 1]
    metrics = np.full((64, blocks), -np.inf, np.float32)
    metrics[0] = 0
    oldest = np.empty((steps, 64, blocks), bool)
    for step, (a, b) in enumerate(unpunctured.reshape(steps, 2, blocks)):
        gains = np.stack([0 * a, b, a, a + b])
        zero, one = (metrics.repeat(2, axis=0) + gains[outputs]).reshape(2, 64, blocks)
        oldest[step], metrics = one > zero, np.maximum(zero, one)
    state, data = np.zeros(blocks, int), np.empty((blocks, steps), np.uint8)
    for step in reversed(range(steps)):
        data[:, step] = state & 1
        state = state >> 1 | oldest[step, state, np.arange(blocks)] * 32
    return data[:, :data_bits]


def survivors(user, code, payloads, soft):
    """Which packets `viterbi` gets right. Each row of `soft` is one packet, header included."""
    length, bodies, sent = len(payloads[0]), soft[:, HEADER_BITS:].copy(), []
    for sequence, payload in enumerate(payloads):
        fields = fields_of(sequence, length, CODES.index(code))
        bodies[sequence] *= 1 - 2.0 * scrambler(user, BODY, fields, bodies.shape[1])
        sent.append(body_data(user, fields, payload))
    return (viterbi(code, bodies[:, places(bodies.shape[1])], len(sent[0])) == sent).all(axis=1)
