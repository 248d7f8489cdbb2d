import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, onebit
from gnuradio.onebit.radio.calibration import CalibrationError, Calibrator, Probes
from gnuradio.onebit.radio.uplink import uplink_pilots
from radio_graphs import run, source
from support import complex_normal, run_flowgraph, wait_until
from uplink_signals import array_faults, noisy


def chains(rng, radios):
    """Transmit and receive gains within 6 dB of 1, at any phase."""
    return 2 ** rng.uniform(-1, 1, (2, radios)) * np.exp(2j * np.pi * rng.random((2, radios)))


def coupling(rng, radios):
    """Symmetric. It falls by 6 dB as the distance doubles, and a radio hears itself best."""
    places = np.arange(radios)
    phases = rng.random((radios, radios))
    return np.exp(2j * np.pi * (phases + phases.T)) / (np.abs(places[:, None] - places) + 0.1)


def recordings(rng, probes, sends, air, hears, snr_db=20, delays=(0, 0), count=2):
    """What the radios hear, from any sample on. Each chain may have a delay of its own."""
    sent = np.empty((probes.round_length, probes.radios), np.complex64)
    probes.fill(sent, 0)
    turns = -2j * np.pi * np.fft.fftfreq(len(sent))[:, None]
    spectra = np.fft.fft(sent, axis=0) * sends * np.exp(turns * delays[0]) @ air
    spectra *= hears * np.exp(turns * (delays[1] + rng.uniform(0, len(sent))))
    length = Calibrator(probes, 25).length
    heard = np.fft.ifft(spectra, axis=0)[np.arange(count * length) % len(sent)]
    heard = array_faults(rng, noisy(rng, heard, snr_db), dc=1, image=0.04)
    return heard.reshape(count, length, -1)


def calibrate(probes, heard):
    calibrator = Calibrator(probes, 25)
    with pytest.raises(CalibrationError):
        calibrator.factors(heard[0])
    return calibrator.factors(heard[1])


def error_db(factors, true):
    """Of the worst antenna, but for a common factor."""
    ratios = np.atleast_2d(factors / true)
    errors = np.abs(ratios / ratios.mean(axis=1, keepdims=True) - 1) ** 2
    return 10 * np.log10(errors.mean(axis=0).max())


@pytest.mark.parametrize("antennas", [2, 8, 32])
def test_factors_are_found_at_any_delay_despite_noise_dc_and_images(antennas):
    rng, probes = np.random.default_rng(antennas), Probes(antennas, 4, False, None)
    for _ in range(3):
        sends, hears = chains(rng, antennas)
        heard = recordings(rng, probes, sends, coupling(rng, antennas), hears)
        assert error_db(calibrate(probes, heard), sends / hears) < -33


def test_a_reference_radio_serves_antennas_that_do_not_hear_each_other():
    rng, probes = np.random.default_rng(0), Probes(6, 4, True, None)
    (sends, hears), air = chains(rng, 7), np.zeros((7, 7), complex)
    air[6, :6] = air[:6, 6] = np.exp(2j * np.pi * rng.random(6))
    factors = calibrate(probes, recordings(rng, probes, sends, air, hears))
    assert error_db(factors, (sends / hears)[:6]) < -30


def test_with_a_grid_the_factors_follow_each_chains_delay():
    rng, probes = np.random.default_rng(0), Probes(8, 4, False, "lte-1.4mhz")
    (sends, hears), delays = chains(rng, 8), rng.uniform(0, 1.5, (2, 8))
    heard = recordings(rng, probes, sends, coupling(rng, 8), hears, delays=delays)
    cycles = np.outer(probes.grid.frequencies_hz / 1.92e6, delays[0] - delays[1])
    assert error_db(calibrate(probes, heard), sends / hears * np.exp(-2j * np.pi * cycles)) < -30


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("transmitter", "antenna 3 is heard by no other"),
        ("receiver", "antenna 5 hears no other"),
        ("silence", "no probe is heard"),
        ("zeros", "no probe is heard"),
        ("two groups", "dB above its error"),
        ("not reciprocal", "dB above its error"),
        ("gain step", "disagree"),
        ("lost samples", "."),
        ("carrier offset", "not on one frequency"),
        ("nan", "not finite"),
    ],
)
def test_a_poor_measurement_gives_a_reason_and_no_factors(fault, reason):
    rng, probes = np.random.default_rng(1), Probes(8, 4, False, None)
    (sends, hears), air = chains(rng, 8), coupling(rng, 8)
    sends[3] *= fault != "transmitter"
    hears[5] *= fault != "receiver"
    air *= fault != "silence"
    if fault == "two groups":
        air[:4, 4:] = air[4:, :4] = 0
    if fault == "not reciprocal":
        air = air * np.exp(2j * np.pi * rng.random((8, 8)))
    heard = recordings(rng, probes, sends, air, hears) * (fault != "zeros")
    second = heard[1]
    if fault == "gain step":
        second[3000:] *= 1.4
    if fault == "lost samples":
        second[3000:] = np.roll(second, -37, axis=0)[3000:]
    if fault == "carrier offset":
        heard *= np.exp(2j * np.pi * 1e-5 * np.arange(len(second)))[:, None]
    if fault == "nan":
        second[7, 2] = np.nan
    with pytest.raises(CalibrationError, match=reason):
        calibrate(probes, heard)


def connect_air(top, sender, matrix, listener, noise=0.03):
    """Vectors through `matrix` [sender, listener], and a radio's noise."""
    senders, listeners = matrix.shape
    split, join = blocks.vector_to_streams(8, senders), blocks.streams_to_vector(8, listeners)
    air = blocks.multiply_matrix_cc(matrix.T.tolist(), gr.TPP_DONT)
    top.connect(sender, split)
    for port in range(senders):
        top.connect((split, port), (air, port))
    for port in range(listeners):
        top.connect((air, port), channels.channel_model(noise, noise_seed=port + 1), (join, port))
    top.connect(join, listener)


def symbol_errors(known, channel):
    """The share of QPSK symbols that the 1-bit downlink gets wrong, at the users' best gain."""
    points = np.array(onebit.constellation("qpsk").points(), np.complex64)
    sent = np.random.default_rng(0).choice(points, (512, 2))
    top, sink = gr.top_block(), blocks.vector_sink_c(16)
    precoder = onebit.precoder(2, 16, "held-gain-16x2-qpsk-fast", 512)
    top.connect(source(sent), precoder, sink)
    top.connect(source(known.reshape(1, -1)), (precoder, 1))
    run_flowgraph(top)
    received = np.reshape(sink.data(), (-1, 16)) @ channel.T
    received /= np.sum(received * sent.conj(), axis=0) / np.sum(np.abs(sent) ** 2, axis=0)
    return np.mean(points[np.abs(received[..., None] - points).argmin(axis=2)] != sent)


def test_the_one_bit_downlink_needs_the_measured_calibration():
    rng = np.random.default_rng(4)
    (sends, hears), air = chains(rng, 16), complex_normal(rng, 2, 16)
    top, latest = gr.top_block(), blocks.probe_signal_vc(32)
    meter, estimator = onebit.calibration_meter(16), onebit.channel_estimator(2, 16, period=4096)
    late, gate = blocks.delay(8 * 16, 1234), blocks.copy(8 * 16)
    gate.set_enabled(False)
    leak = sends[:, None] * coupling(rng, 16) * hears
    connect_air(top, onebit.calibration_probe_source(16), leak, late)
    top.connect(late, gate, meter)
    uplink = noisy(rng, uplink_pilots(2) @ (air * hears), 30)
    top.connect(blocks.vector_source_c(uplink.ravel(), True, 16), estimator, latest)
    top.msg_connect(meter, "calibration", estimator, "calibration")
    top.start()
    try:
        wait_until(lambda: np.all(latest.level()))
        plain = np.array(latest.level())
        assert meter.factors() is None
        gate.set_enabled(True)
        wait_until(lambda: not np.allclose(latest.level(), plain, atol=0.1))
    finally:
        top.stop()
        top.wait()
    assert error_db(meter.factors(), sends / hears) < -35
    assert symbol_errors(plain, air * sends) > 0.2
    assert symbol_errors(np.array(latest.level()), air * sends) == 0


def test_the_meter_names_a_dead_antenna_and_sends_nothing(caplog):
    rng = np.random.default_rng(5)
    air = coupling(rng, 4)
    air[2] = 0
    top, head = gr.top_block(), blocks.head(8 * 4, 20_000)
    meter, messages = onebit.calibration_meter(4), blocks.message_debug()
    top.connect(onebit.calibration_probe_source(4), head)
    connect_air(top, head, air, meter)
    top.msg_connect(meter, "calibration", messages, "store")
    run_flowgraph(top)
    assert (meter.factors(), messages.num_messages()) == (None, 0)
    assert meter.failure() == "antenna 2 is heard by no other"
    assert caplog.text.count(meter.failure()) == 1


def test_a_bad_message_keeps_the_calibration(caplog):
    heard = uplink_pilots(1) @ np.ones((1, 2))
    estimator = onebit.channel_estimator(1, 2, calibration=[2, 3])
    for bad in (pmt.intern("text"), pmt.init_c32vector(3, [1, 1, 1])):
        estimator.to_basic_block()._post(pmt.intern("calibration"), bad)
    ((estimates, _),) = run([source(heard), estimator])
    np.testing.assert_allclose(estimates, [[2, 3]], atol=1e-4)
    assert caplog.text.count("keeping the present calibration") == 2


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"antennas": 1}, "antennas"),
        ({"antennas": 400}, "at most 524288"),
        ({"repeats": 1}, "repeats"),
        ({"grid": "lte"}, "OFDM grid"),
        ({"min_snr_db": np.nan}, "min_snr_db"),
    ],
)
def test_bad_settings_are_named(bad, cause):
    with pytest.raises(ValueError, match=cause):
        onebit.calibration_meter(**{"antennas": 8} | bad)
