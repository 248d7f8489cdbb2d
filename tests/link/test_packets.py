"""The packet writer and reader, against the documented format and a float Viterbi decoder."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.onebit.link.modulation import MAX_SOFT_BIT, get_modulation
from gnuradio.onebit.link.packets import (
    CODES,
    MAX_PACKET_BYTES,
    SEQUENCE_MODULUS,
    PacketReader,
    PacketWriter,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from link import packet_reference as reference
from support import ROOT

examples = settings(max_examples=60, deadline=None, derandomize=True)
codes = st.sampled_from(CODES)
frame_sizes = st.sampled_from([12, 120, 240, 3960]) | st.integers(12, 700)
payload_lists = st.lists(st.binary(min_size=1, max_size=60), min_size=1, max_size=8)


def written(payloads, code="1/2", frame_bits=240, user=0, first_sequence=0):
    writer = PacketWriter(user, code, frame_bits, first_sequence)
    for payload in payloads:
        writer.add(payload)
    return writer.pull(writer.frames_for(map(len, payloads)))


def clean(bits, level=8.0):
    return (2 * bits.astype(np.float32) - 1) * level


def noisy(bits, modulation, snr_db, seed=0):
    scheme, variance = get_modulation(modulation), 10 ** (-snr_db / 10)
    symbols = scheme.points[scheme.labels(bits.reshape(-1, scheme.bits_per_symbol))]
    noise = np.random.default_rng(seed).standard_normal((len(symbols), 2)) @ [1, 1j]
    return scheme.soft_bits(symbols + noise * np.sqrt(variance / 2), variance).reshape(bits.shape)


def random_payloads(lengths, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.bytes(length) for length in lengths]


def one_to_a_frame(payloads, code):
    """The frames, and the bits of a packet."""
    size = PacketWriter(0, code, 24).packet_ends([len(payloads[0])])[0]
    return written(payloads, code, -(-size // 24) * 24), size


def counts(reader):
    return reader.good, reader.bad, reader.lost


@examples
@given(codes, frame_sizes, payload_lists, st.integers(0, 15))
def test_the_stream_is_the_documented_one_however_it_is_pulled(code, frame_bits, payloads, user):
    writer = PacketWriter(user, code, frame_bits)
    frames = writer.frames_for(map(len, payloads))
    waiting, pulled = list(payloads), []
    for _ in range(frames + 3):
        while waiting and writer.pending_bits < frame_bits:
            writer.add(waiting.pop(0))
        assert (writer.pending_bits > 0) == (len(pulled) < frames)
        pulled.append(writer.pull(1))
    expected = reference.stream(user, code, frame_bits, payloads, frames + 3)
    np.testing.assert_array_equal(np.concatenate(pulled), expected)
    np.testing.assert_array_equal(written(payloads, code, frame_bits, user), expected[:frames])


@pytest.mark.parametrize("code", CODES)
def test_every_length_arrives(code):
    payloads = random_payloads([*range(1, 130), *range(130, 1500, 97), 1499, MAX_PACKET_BYTES])
    bits = written(payloads, code, 3960)
    for level in (0.05, 1, MAX_SOFT_BIT, np.inf):
        reader = PacketReader(0, 3960)
        assert reader.push(clean(bits, level)) == list(enumerate(payloads))
        assert counts(reader) == (len(payloads), 0, 0)


@examples
@given(codes, frame_sizes, payload_lists, st.randoms(use_true_random=False))
def test_an_intact_packet_comes_with_its_last_frame(code, frame_bits, payloads, random):
    soft = clean(written(payloads, code, frame_bits))
    dropped = set(random.sample(range(len(soft)), min(len(soft), random.randint(0, 4))))
    heard = [index for index in range(len(soft)) if index not in dropped]
    reader, arrivals, found = PacketReader(0, frame_bits), {}, []
    for index in heard:
        for packet in reader.push(soft[index : index + 1]):
            arrivals[packet.sequence] = index
            found.append(packet)
    assert found == [(sequence, payloads[sequence]) for sequence in sorted(arrivals)]
    writer = PacketWriter(0, code, frame_bits)
    for sequence, end in enumerate(writer.packet_ends(map(len, payloads))):
        start = end - writer.packet_ends([len(payloads[sequence])])[0]
        frames = range(start // frame_bits, (end - 1) // frame_bits + 1)
        if dropped.isdisjoint(frames):
            assert arrivals[sequence] == frames[-1]
    assert reader.good + reader.lost == (max(arrivals) - min(arrivals) + 1 if found else 0)
    at_once = PacketReader(0, frame_bits)
    assert at_once.push(soft[heard]) == found
    assert counts(at_once) == counts(reader)


def test_short_packets_come_at_once_after_a_long_one_was_cut():
    soft = clean(written([bytes(1500), b"a", b"b"]))
    reader = PacketReader(0, 240)
    assert reader.push(np.concatenate([soft[:2], soft[-4:]])) == [(1, b"a"), (2, b"b")]
    assert counts(reader) == (2, 1, 0)


def test_damage_and_loss_are_counted():
    bits, _ = one_to_a_frame(random_payloads([40] * 8), "1/2")
    soft = clean(bits)
    soft[2, 300:700] *= -1
    reader = PacketReader(0, soft.shape[1])
    assert [packet.sequence for packet in reader.push(soft[[1, 2, 3, 6]])] == [1, 3, 6]
    assert counts(reader) == (3, 1, 3)


@pytest.mark.parametrize(
    ("sequences", "good", "lost"),
    [
        ([5, 6, 0, 2], 4, 1),
        ([0, 0], 2, 0),
        ([7, 7, 8], 2, 0),
        ([SEQUENCE_MODULUS - 2, 1], 2, 2),
        ([10_000_000, 0], 2, 0),
        ([0, 10_000_000], 2, 9_999_999),
    ],
)
def test_restarts_repeats_and_wraps(sequences, good, lost):
    reader = PacketReader(0, 240)
    for sequence in sequences:
        reader.push(clean(written([b"same"], first_sequence=sequence)))
    assert counts(reader) == (good, 0, lost)


def test_the_writer_wraps():
    bits = written([b"a", b"b"], first_sequence=SEQUENCE_MODULUS - 1)
    assert PacketReader(0, 240).push(clean(bits)) == [(SEQUENCE_MODULUS - 1, b"a"), (0, b"b")]


@pytest.mark.parametrize(("length", "code_number"), [(0, 1), (1501, 1), (10, 5), (2047, 15)])
def test_a_header_that_we_cannot_follow_is_a_bad_packet(length, code_number):
    unknown = reference.header(0, reference.fields_of(0, length, code_number))
    bits = np.concatenate([np.resize(unknown, (1, 240)), written([b"next"], first_sequence=1)])
    reader = PacketReader(0, 240)
    assert reader.push(clean(bits)) == [(1, b"next")]
    assert reader.bad == 1


def test_noise_filler_and_other_users_count_as_nothing():
    """Of these 5 million slots, the header's check alone would pass a handful."""
    rng, reader, idle = np.random.default_rng(0), PacketReader(1, 12), PacketWriter(1, "1/2", 12)
    others = written(random_payloads([5] * 2000), frame_bits=12, user=2)
    for soft in (clean(others), rng.standard_normal((100_000, 12)), np.zeros((1000, 12))):
        assert reader.push(soft) == []
    for _ in range(50):
        assert reader.push(clean(idle.pull(100_000))) == []
    reader.push(np.zeros((2100, 12)))  # to the end of any packet that seemed to begin
    assert counts(reader) == (0, 0, 0)


def test_erasures_and_wild_values_are_corrected():
    payloads = random_payloads([100] * 40)
    soft, rng = noisy(written(payloads), "qpsk", 8), np.random.default_rng(1)
    for value, share in ((0, 0.03), (np.nan, 0.03), (np.inf, 0.003), (-np.inf, 0.003)):
        soft[rng.random(soft.shape) < share] = value
    assert PacketReader(0, 240).push(soft) == list(enumerate(payloads))


@pytest.mark.parametrize("frame", [1, 4, 7])
def test_the_interleaver_spreads_an_erased_frame(frame):
    for payload in random_payloads(range(100, 140)):
        soft = clean(written([payload]))
        soft[frame] = 0
        assert PacketReader(0, 240).push(soft) == [(0, payload)]


@pytest.mark.parametrize("code", CODES)
def test_the_same_zeros_for_everyone_look_random(code):
    """Each place of a packet, header included, from packet to packet and from user to user."""
    size = PacketWriter(0, code, 24).packet_ends([20])[0] + 23
    first, second = (
        clean(written([bytes(20)] * 2000, code, size - size % 24, user), 1) for user in (0, 1)
    )
    for signs in (first, first[1:] * first[:-1], first * second):
        assert np.abs(signs.mean(axis=0)).max() < 5 / np.sqrt(2000)


def test_filler_does_not_repeat():
    signs = clean(PacketWriter(0, "1/2", 240).pull(1000), 1).ravel()
    correlation = np.fft.irfft(np.abs(np.fft.rfft(signs)) ** 2) / len(signs)
    assert np.abs(correlation[1:]).max() < 7 / np.sqrt(len(signs))


@pytest.mark.parametrize(
    ("code", "modulation", "snr_db"),
    [
        ("1/2", "qpsk", 2.2),
        ("1/2", "16qam", 7.5),
        ("2/3", "16qam", 9.7),
        ("3/4", "64qam", 15.8),
        ("5/6", "16qam", 12.0),
    ],
)
def test_close_to_a_float_viterbi_decoder(code, modulation, snr_db):
    """That gets 0.15 dB less, but is spared the header."""
    payloads = random_payloads([60] * 500)
    bits, size = one_to_a_frame(payloads, code)
    found = PacketReader(0, bits.shape[1]).push(noisy(bits, modulation, snr_db))
    weaker = noisy(bits, modulation, snr_db - 0.15)[:, :size]
    assert all(payload == payloads[sequence] for sequence, payload in found)
    assert 150 < reference.survivors(0, code, payloads, weaker).sum() <= len(found) < 450


@pytest.mark.parametrize("code", CODES[1:])
def test_long_packets_survive_wrong_bits_at_full_scale(code):
    """Path metrics that saturated or wrapped would fail here."""
    payloads = [bytes(1500), b"\xff" * 1500, *random_payloads([1500] * 10)]
    bits, size = one_to_a_frame(payloads, code)
    body = reference.HEADER_BITS + reference.places(size - reference.HEADER_BITS)
    bits[:, body[::150]] ^= 1
    found = PacketReader(0, bits.shape[1]).push(clean(bits, MAX_SOFT_BIT))
    assert found == list(enumerate(payloads))


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 2.5), ("16qam", 8)])
def test_headers_outlast_the_strongest_code(modulation, snr_db):
    bits = written(random_payloads([20] * 3000))
    reader = PacketReader(0, 240)
    reader.push(noisy(bits, modulation, snr_db))
    assert reader.bad > 60
    assert reader.good + reader.bad >= 2994


def test_with_the_portable_kernel_of_volk():
    script = (
        "from link.test_packets import *\n"
        "for code in CODES: test_every_length_arrives(code)\n"
        "test_long_packets_survive_wrong_bits_at_full_scale('5/6')"
    )
    environment = os.environ | {"VOLK_GENERIC": "1"}
    folder = Path(__file__).parents[1]
    subprocess.run(
        [sys.executable, "-c", script], env=environment, cwd=folder, check=True, timeout=120
    )


def test_frames_of_millions_of_bits():
    payloads = random_payloads([1500] * 100)
    bits = written(payloads, frame_bits=2_000_001)
    assert PacketReader(0, 2_000_001).push(clean(bits)) == list(enumerate(payloads))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PacketWriter(0, "7/8", 240), "code must be one of none, 1/2"),
        (lambda: PacketWriter(-1, "1/2", 240), "user must be"),
        (lambda: PacketReader(0, 0), "frame_bits must be"),
        (lambda: PacketWriter(0, "1/2", 240).add(b""), "between 1 and 1500 bytes, got 0"),
        (lambda: PacketWriter(0, "1/2", 240).add(bytes(1501)), "1500 bytes, got 1501"),
        (lambda: PacketWriter(0, "1/2", 240).frames_for([-1]), "length in bytes must be"),
        (lambda: PacketWriter(0, "1/2", 240).pull(-1), "frames must be"),
        (lambda: PacketReader(0, 240).push(np.zeros(240)), r"shape \[frames, 240\]"),
        (lambda: PacketReader(0, 240).push(np.zeros((2, 120))), r"got \(2, 120\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_example_in_the_manual(capsys):
    code = (ROOT / "docs/coding.md").read_text().split("```python\n")[1].partition("```")[0]
    exec(code, {})
    assert capsys.readouterr().out.strip() == code.rpartition(": ")[2].strip()
