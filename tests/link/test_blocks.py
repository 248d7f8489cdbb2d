import numpy as np
import pmt
import pytest
from gnuradio import onebit
from gnuradio.onebit.link.modulation import MODULATIONS, get_modulation
from gnuradio.onebit.link.pilots import equalize_frames, pilot_symbols
from link.block_runner import run
from support import complex_normal

QAM = get_modulation("16qam")


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.mark.parametrize("name", MODULATIONS)
@pytest.mark.parametrize("users", [1, 3])
def test_bits_come_back_through_mapper_and_demodulator(rng, name, users):
    modulation = get_modulation(name)
    bits = rng.integers(2, size=(50, users * modulation.bits_per_symbol), dtype=np.uint8)
    [(symbols, tags)] = run(onebit.symbol_mapper(users, name), [bits], tags={9: "a"})
    assert tags == [(9, "a")]
    beta = complex_normal(rng, 50, 1)
    block = onebit.demodulator(users, name, 0.2, distortion=0.05)
    z, hard, soft = run(block, [symbols / beta, beta], "cbf", tags={9: "a"})
    np.testing.assert_allclose(z[0], symbols, atol=1e-5)
    assert np.array_equal(hard[0], bits)
    expected = modulation.soft_bits(symbols, 0.2 * np.abs(beta) ** 2 + 0.05)
    np.testing.assert_allclose(soft[0], expected.reshape(50, -1), atol=1e-3)
    assert z[1] == hard[1] == soft[1] == [(9, "a")]


def test_packed_labels_and_a_demodulator_without_beta():
    labels = np.arange(16, dtype=np.uint8).reshape(8, 2)
    [(symbols, _)] = run(onebit.symbol_mapper(2, "16qam", packed=True), [labels])
    _, (bits, _) = run(onebit.demodulator(2, "16qam"), [symbols], "cb")
    assert np.array_equal(QAM.labels(bits.reshape(8, 2, 4)), labels)


def test_a_byte_that_is_no_bit_is_an_error():
    with pytest.raises(ValueError, match="bits from 0 to 1, got 2"):
        run(onebit.symbol_mapper(1, "qpsk"), [np.uint8([[0, 2]])])


@pytest.mark.parametrize("period", [1, 10, 64, 150])
def test_downlink_is_hx_and_the_same_to_the_bit_however_it_is_cut(rng, period):
    x, channels = complex_normal(rng, 333, 20), complex_normal(rng, -(-333 // period), 3 * 20)

    def received(power_db, chunk=10**7, seed=5):
        block = onebit.downlink_channel(3, 20, power_db, period, seed)
        [(y, tags)] = run(block, [x, channels], tags={1: "a"}, chunk=chunk)
        assert tags == [(1, "a")]
        return y

    each = np.repeat(channels, period, axis=0)[:333].reshape(333, 3, 20)
    np.testing.assert_allclose(received(200), np.einsum("nub,nb->nu", each, x), atol=1e-4)
    whole = received(10)
    assert np.array_equal(whole, received(10, chunk=7))
    assert np.array_equal(whole, received(10, chunk=100))
    assert not np.array_equal(whole, received(10, seed=6))


@pytest.mark.parametrize(
    "message", [pmt.from_long(20), pmt.cons(pmt.intern("p"), pmt.to_pmt(20.0))]
)
def test_noise_follows_the_power_that_a_message_sets(message):
    block = onebit.downlink_channel(4, 1, 0, 5000, transmit_power=3)
    block._post(pmt.intern("power_db"), message)
    [(y, _)] = run(block, [np.zeros((5000, 1), complex), np.ones((1, 4), complex)])
    assert np.mean(np.abs(y) ** 2) == pytest.approx(0.03, rel=0.03)


def test_a_message_that_is_no_power_is_an_error():
    block = onebit.downlink_channel(1, 1, 0)
    block._post(pmt.intern("power_db"), pmt.intern("loud"))
    with pytest.raises(ValueError, match="loud"):
        run(block, [np.ones((5, 1), complex)] * 2)


def test_meter_counts_per_user_and_overall(rng, capsys):
    labels = rng.integers(16, size=(500, 3))
    sent = QAM.points[labels]
    received = sent + complex_normal(rng, 500, 3) * [0, 0.2, 0.6]
    wrong = QAM.bits(QAM.decide(received) ^ labels).sum(axis=-1)
    meter = onebit.error_meter(3, "16qam", print_results=True)
    [(running, _)] = run(meter, [sent, received], "f", chunk=77)
    results = meter.results()
    assert [user["bit_errors"] for user in results["per_user"]] == wrong.sum(axis=0).tolist()
    assert [user["ser"] for user in results["per_user"]] == (wrong > 0).mean(axis=0).tolist()
    errors = np.abs(received - sent) ** 2
    evms = [user["evm"] for user in results["per_user"]]
    assert evms == pytest.approx(np.sqrt(errors.mean(axis=0)), rel=1e-5)
    assert (meter.ber(), meter.ser()) == (wrong.sum() / 6000, (wrong > 0).mean())
    assert meter.evm() == pytest.approx(np.sqrt(errors.mean()), rel=1e-5)
    np.testing.assert_allclose(running[:, 0], wrong.sum(axis=1) / 12, rtol=1e-6)
    assert f"({wrong.sum()} of 6000 bits)" in capsys.readouterr().out
    meter.reset()
    assert meter.results()["bits"] == 0


@pytest.mark.parametrize("chunk", [1, 3, 10**7])
def test_inserter_frames_the_data_and_keeps_bursts_whole(rng, chunk):
    data = complex_normal(rng, 14, 2)
    tags = {0: "tx_time", 5: "tx_eob", 6: "tx_sob", 7: "tx_sob", 12: "a", 13: "b"}
    [(frames, moved)] = run(onebit.pilot_inserter(2, 10, 4), [data], tags=tags, chunk=chunk)
    pilots = pilot_symbols(4, 2)
    assert np.array_equal(
        frames, np.vstack([pilots, data[:6], pilots, data[6:12], pilots, data[12:]])
    )
    assert moved == list(zip([0, 9, 10, 15, 24, 25], tags.values(), strict=True))
    [(frames, _)] = run(onebit.pilot_inserter(2, 10, 4), [data[:12]], chunk=chunk)
    assert len(frames) == 20


@pytest.mark.parametrize(("length", "pilots"), [(1, 0), (7, 0), (2, 1), (9, 8), (11, 3)])
@pytest.mark.parametrize("chunk", [4, 29])
def test_inserter_fills_frames_of_any_shape_however_they_are_cut(rng, length, pilots, chunk):
    data = complex_normal(rng, 12, length - pilots, 3)
    known = np.broadcast_to(pilot_symbols(pilots, 3), (12, pilots, 3))
    inserter = onebit.pilot_inserter(3, length, pilots)
    [(frames, _)] = run(inserter, [data.reshape(-1, 3)], chunk=chunk)
    assert np.array_equal(frames, np.concatenate([known, data], axis=1).reshape(-1, 3))


@pytest.mark.parametrize("pilots", [4, 0])
@pytest.mark.parametrize("count", [1, 120, 128, 211])
def test_receiver_returns_every_symbol_and_tag_however_it_is_cut(rng, pilots, count):
    data = QAM.points[rng.integers(16, size=(count, 3))]
    tags = {count - 1: "last", 0: "tx_sob"}
    [(frames, moved)] = run(onebit.pilot_inserter(3, 64, pilots), [data], tags=tags)
    y = np.complex64((frames + 0.05 * complex_normal(rng, *frames.shape)) * 1e-6)
    whole, cut = (
        run(onebit.pilot_receiver(3, "16qam", 64, pilots), [y], "cbf", moved, chunk)
        for chunk in (10**7, 7)
    )
    for first, second in zip(whole, cut, strict=True):
        assert np.array_equal(first[0], second[0])
        assert first[1] == second[1] == sorted(tags.items())
    parts = [equalize_frames(y[None, at : at + 64], QAM, pilots) for at in range(0, len(y), 64)]
    assert np.array_equal(whole[0][0], np.vstack([z[0] for z, _ in parts]))
    assert np.array_equal(
        whole[2][0].ravel(), np.hstack([QAM.soft_bits(*p).ravel() for p in parts])
    )
    if pilots or count > 1:  # one symbol cannot be scaled blindly
        assert np.array_equal(whole[1][0], QAM.bits(QAM.decide(data)).reshape(count, -1))


def test_a_handset_receives_its_own_stream_of_long_frames(rng):
    data = QAM.points[rng.integers(16, size=(25_000, 8))]
    [(frames, _)] = run(onebit.pilot_inserter(8, 20_000, 4), [data])
    handset = onebit.pilot_receiver(1, "16qam", 20_000, 4, first_user=6)
    [(z, _)] = run(handset, [frames[:, 6:7] * (3 - 4j)])
    np.testing.assert_allclose(z, data[:, 6:7], atol=1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: onebit.symbol_mapper(0, "qpsk"), "users"),
        (lambda: onebit.demodulator(1, "fsk"), "modulation"),
        (lambda: onebit.demodulator(1, "qpsk", -1), "noise_variance"),
        (lambda: onebit.downlink_channel(2, 4, float("nan")), "power_db"),
        (lambda: onebit.downlink_channel(2, 4, 0, 0), "symbols_per_channel"),
        (lambda: onebit.pilot_inserter(2, 4, 4), "no room for data"),
        (lambda: onebit.pilot_receiver(8, "qpsk", first_user=250), "first_user"),
    ],
)
def test_bad_arguments_name_their_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
