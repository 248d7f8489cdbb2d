import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from gnuradio.onebit._utils.blas import one_blas_thread
from gnuradio.onebit.radio.uplink import UplinkPilots, uplink_pilots
from hypothesis import given
from hypothesis import strategies as st
from radio_graphs import run, source
from support import complex_normal, run_flowgraph, wait_until
from threadpoolctl import threadpool_info, threadpool_limits
from uplink_signals import errors_db, noisy, transmitted, wideband_errors_db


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


@pytest.mark.parametrize("chunk", [None, 1])
@pytest.mark.parametrize("pilots", ["tones", "spread"])
def test_each_block_gives_one_item_and_a_spoilt_one_is_counted(pilots, chunk):
    rng, sent = np.random.default_rng(4), uplink_pilots(2, pilots=pilots)
    channels = complex_normal(rng, 5, 2, 8)
    channels[1, 0] = 0  # which must not spoil the other user
    ppm = np.r_[rng.uniform(-20, 20, (4, 2)), [[20, -5]]]
    heard = [transmitted(sent, p, 3.3, len(sent)) @ h for p, h in zip(ppm, channels, strict=True)]
    heard = noisy(rng, np.array(heard), 30)
    heard[2] = complex_normal(rng, len(sent), 8)
    estimator, messages = onebit.channel_estimator(2, 8, pilots=pilots), blocks.message_debug()
    top, sink = gr.top_block(), blocks.vector_sink_c(16)
    top.connect(source(heard.reshape(-1, 8)), estimator, sink)
    top.msg_connect(estimator, "channel", messages, "store")
    run_flowgraph(top, **({"max_noutput_items": chunk} if chunk else {}))
    estimates = np.reshape(sink.data(), (5, 2, 8))
    assert (
        errors_db(estimates[[0, 3, 4]].reshape(6, 8), channels[[0, 3, 4]].reshape(6, 8)).max() < -35
    )
    assert not estimates[1, 0].any()
    assert errors_db(estimates[1, 1:], channels[1, 1:]) < -35
    np.testing.assert_array_equal(estimates[2], estimates[1])
    assert estimator.refused_blocks() == 1
    np.testing.assert_allclose(estimator.carrier_offsets(), [0.08, -0.02], atol=1e-4)
    metadata = [
        pmt.to_python(pmt.car(messages.get_message(n))) for n in range(messages.num_messages())
    ]
    assert [entry["offset"] / len(sent) for entry in metadata] == [0, 1, 3, 4]


def test_with_a_grid_it_gives_every_subcarrier_and_takes_a_factor_for_each():
    rng, grid = np.random.default_rng(5), "lte-1.4mhz"
    channel, factors = complex_normal(rng, 2, 4), complex_normal(rng, 72, 4)
    ((sent, _),) = run([onebit.uplink_pilot_source(2, grid=grid), blocks.head(16, 1024 + 300)])
    estimator = onebit.channel_estimator(2, 4, calibration=factors, grid=grid)
    ((estimates, _),) = run([source(sent[300:] @ channel), estimator])
    errors, delays = wideband_errors_db(
        estimates.reshape(72, 2, 4), channel * factors[:, None], grid
    )
    assert errors.max() < -35
    assert np.abs(delays).max() < 0.03


@pytest.mark.parametrize(
    ("sent", "cause"), [({}, "pilots is tones"), ({"grid": "lte-5mhz"}, "pilot_grid is lte-5mhz")]
)
def test_the_two_ends_must_agree_on_the_kind_of_pilot(sent, cause):
    top = gr.top_block()
    estimator = onebit.channel_estimator(2, 2, pilots="spread")
    top.connect(onebit.uplink_pilot_source(2, **sent), estimator)
    with pytest.raises(ValueError, match=cause):
        run_flowgraph(top)


def test_blas_gets_its_threads_back_when_the_last_caller_is_done():
    def threads():
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    if not any(pool["user_api"] == "blas" for pool in threadpool_info()):
        pytest.skip("NumPy's BLAS has no threads")
    with threadpool_limits(1, "blas"):
        if threads() != 1:
            pytest.skip("this BLAS ignores threadpoolctl's limit, as MKL sometimes does")
    with threadpool_limits(2, "blas"):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert threads() == 1
        assert threads() == before


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"pilot_length": 3}, "pilot_length of at least 4"),
        ({"period": 10}, "period"),
        ({"calibration": [1, 2]}, "each of 8 antennas"),
        ({"calibration": np.ones((2, 4))}, "each of 8 antennas"),
        ({"calibration": [1] * 7 + [np.nan]}, "factor 7"),
        ({"calibration": "factors.txt"}, "list of numbers"),
        ({"pilots": "chirps"}, "tones, spread"),
        ({"pilots": "spread", "pilot_length": 64}, "pilot_length of at least 128"),
        ({"pilots": "spread", "pilot_length": 1 << 30}, "pilot_length must be at most"),
        ({"grid": "lte"}, "OFDM grid"),
        ({"grid": "lte-1.4mhz", "calibration": np.ones((8, 72))}, "each of 72 subcarriers"),
        ({"pilot_length": 4, "min_snr_db": 10}, "min_snr_db"),
    ],
)
def test_bad_settings_are_named(bad, cause):
    with pytest.raises(ValueError, match=cause):
        onebit.channel_estimator(4, 8, **bad)
