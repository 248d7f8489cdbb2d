import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.radio.uplink import UplinkPilots, uplink_pilots
from hypothesis import given
from hypothesis import strategies as st
from radio_graphs import run, source
from support import complex_normal, wait_until


@given(st.integers(1, 40), st.integers(0, 100), st.integers(0, 1000))
def test_pilots_are_orthogonal_whatever_the_delays(users, spare, seed):
    pilots = uplink_pilots(users, users + spare)
    delays = np.random.default_rng(seed).integers(500, size=users)
    late = np.stack([np.roll(pilot, delay) for pilot, delay in zip(pilots.T, delays, strict=True)])
    np.testing.assert_allclose(np.abs(late @ pilots.conj()) / len(pilots), np.eye(users), atol=1e-5)
    assert not spare or np.abs(pilots.mean(axis=0)).max() < 1e-5  # blind to DC


def test_the_error_is_the_noise_over_the_pilot_length_and_is_measured():
    rng = np.random.default_rng(0)
    pilots, channel = uplink_pilots(8, 64), complex_normal(rng, 8, 256)
    heard = pilots @ channel + complex_normal(rng, 64, 256) + 9
    estimate, snr, _, _ = UplinkPilots(8).estimator().estimate(heard[None])
    assert np.mean(np.abs(estimate - channel) ** 2) == pytest.approx(1 / 64, 0.1)
    assert snr.mean() == pytest.approx(65, 0.1)


def test_the_source_repeats_all_pilots_or_one():
    ((every, _),) = run([onebit.uplink_pilot_source(3, 8), blocks.head(24, 16)])
    ((one, _),) = run([onebit.uplink_pilot_source(3, 8, user=2), blocks.head(8, 16)])
    np.testing.assert_array_equal(every, np.tile(uplink_pilots(3, 8), (2, 1)))
    np.testing.assert_array_equal(one, every[:, 2:])


@pytest.mark.parametrize("chunk", [None, 3])
def test_calibration_turns_the_uplink_into_the_downlink(chunk):
    rng = np.random.default_rng(1)
    air, (sends, hears) = complex_normal(rng, 5, 2, 6), complex_normal(rng, 2, 6)
    heard = np.concatenate([uplink_pilots(2, 8) @ (air * hears), complex_normal(rng, 5, 12, 6)], 1)
    estimator = onebit.channel_estimator(2, 6, 8, period=20, calibration=sends / hears)
    ((estimates, _),) = run([source(heard.reshape(-1, 6)), estimator], chunk=chunk)
    np.testing.assert_allclose(estimates.reshape(5, 2, 6), air * sends, atol=1e-5)


def test_the_last_estimate_holds_while_a_user_is_silent():
    rng = np.random.default_rng(2)
    channel = complex_normal(rng, 2, 8)
    present = np.array([[0, 0], [1, 1], [1, 0], [np.nan, 1], [2, 2]])[:, :, None]
    heard = uplink_pilots(2) @ (present * channel) + 0.01 * complex_normal(rng, 5, 64, 8)
    estimator = onebit.channel_estimator(2, 8, min_snr_db=10)
    ((estimates, _),) = run([source(heard.reshape(-1, 8)), estimator])
    np.testing.assert_allclose(estimates, np.outer([0, 1, 1, 1, 2], channel), atol=0.01)


def test_its_messages_unmute_the_precoder():
    rng = np.random.default_rng(3)
    channel, symbols = complex_normal(rng, 2, 8), complex_normal(rng, 2)
    pilots = uplink_pilots(2) @ channel
    gate = blocks.copy(8 * 8)
    gate.set_enabled(False)
    estimator = onebit.channel_estimator(2, 8, period=100_000)
    precoder, messages = onebit.precoder(2, 8, "zf", 64), blocks.message_debug()
    latest, slots = blocks.probe_signal_vc(8), blocks.null_sink(8 * 8)
    top = gr.top_block()
    top.connect(blocks.vector_source_c(pilots.ravel(), True, 8), gate, estimator)
    top.connect(blocks.vector_source_c(symbols, True, 2), precoder, latest)
    top.connect(precoder, slots)
    top.msg_connect(estimator, "channel", precoder, "channel")
    top.msg_connect(estimator, "channel", messages, "store")
    top.start()
    try:
        wait_until(lambda: latest.nitems_read(0) > 100)
        assert not np.any(latest.level())
        gate.set_enabled(True)
        wait_until(lambda: np.all(latest.level()) and messages.num_messages())
    finally:
        top.stop()
        top.wait()
    received = channel @ latest.level()  # the gate opened anywhere, which turns each user's phase
    np.testing.assert_allclose(np.abs(received / symbols), abs(received[0] / symbols[0]), 1e-3)
    estimate = pmt.c32vector_elements(pmt.cdr(messages.get_message(0)))
    np.testing.assert_allclose(np.abs(estimate), np.abs(channel).ravel(), 1e-3)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"pilot_length": 3}, "pilot_length of at least 4"),
        ({"period": 10}, "period"),
        ({"calibration": [1, 2]}, "each of 8 antennas"),
        ({"calibration": np.ones((2, 4))}, "each of 8 antennas"),
        ({"calibration": [1] * 7 + [np.nan]}, "factor 7"),
        ({"calibration": "factors.txt"}, "list of numbers"),
        ({"pilot_length": 4, "min_snr_db": 10}, "min_snr_db"),
    ],
)
def test_bad_settings_are_named(bad, cause):
    with pytest.raises(ValueError, match=cause):
        onebit.channel_estimator(4, 8, **bad)
