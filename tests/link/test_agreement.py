"""Blocks that disagree on a setting stop the flowgraph; sound flowgraphs run as ever."""

import numpy as np
import pytest
from gnuradio import analog, blocks, channels, gr, onebit
from support import complex_normal, run_flowgraph

USERS, ANTENNAS, VECTORS = 2, 16, 960
MATRIX = USERS * ANTENNAS
BYTES = gr.sizeof_gr_complex


class Wrapper(gr.hier_block2):
    def __init__(self, inner, inputs=1):
        signatures = inner.to_basic_block().input_signature(), inner.output_signature()
        sizes = [[s.sizeof_stream_item(i) for i in range(inputs)] for s in signatures]
        sizes[1] = sizes[1][:1]
        super().__init__("wrapper", *(gr.io_signature.makev(len(s), len(s), s) for s in sizes))
        for port in range(inputs):
            self.connect((self, port), (inner, port))
        self.connect(inner, self)


def symbols(modulation="qpsk"):
    labels = np.random.default_rng(0).integers(4, size=VECTORS * USERS)
    source = blocks.vector_source_b(labels.tolist(), False, USERS)
    return source, onebit.symbol_mapper(USERS, modulation, packed=True)


def air(period=64, **options):
    return onebit.downlink_channel(USERS, ANTENNAS, 30, period, **options)


def precoder(period=64, **options):
    return onebit.precoder(USERS, ANTENNAS, "zf-1bit", period, **options)


def matrices(count):
    values = complex_normal(np.random.default_rng(1), count * MATRIX)
    return blocks.vector_source_c(values, True, MATRIX)


def link(**parts):
    """A pilot link, with any part replaced. Returns the flowgraph and its meter."""
    shared = onebit.rayleigh_source(USERS, ANTENNAS)
    usual = {
        "framing": [onebit.pilot_inserter(USERS)],
        "precoder": precoder(),
        "fronthaul": [],
        "air": air(),
        "handsets": [onebit.pilot_receiver(USERS, "qpsk")],
        "meter": onebit.error_meter(USERS, "qpsk"),
        "estimate": [shared],
        "truth": [shared],
    }
    part, top, (labels, mapper) = usual | parts, gr.top_block(), symbols()
    chain = [*part["framing"], part["precoder"], *part["fronthaul"], part["air"], *part["handsets"]]
    top.connect(labels, mapper, *chain, (part["meter"], 1))
    top.connect(mapper, part["meter"])
    top.connect(*part["estimate"], (part["precoder"], 1))
    top.connect(*part["truth"], (part["air"], 1))
    if isinstance(chain[-1], onebit.demodulator):
        top.connect((part["precoder"], 1), (chain[-1], 1))
    return top, part["meter"]


def fronthaul(**options):
    return [onebit.fronthaul_pack(ANTENNAS), onebit.fronthaul_unpack(ANTENNAS, **options)]


def one_source(*on_estimate, truth=None):
    source = truth or onebit.rayleigh_source(USERS, ANTENNAS)
    return {"estimate": [source, *on_estimate], "truth": [source]}


def two_sources(make):
    return {"estimate": [make()], "truth": [make()]}


def genie(modulation="qpsk"):
    return {"framing": [], "handsets": [onebit.demodulator(USERS, modulation)]}


PERIODS = r"symbols_per_channel is 64 in \w+ but 32 in downlink_channel"
FAULTY = {
    "period": (lambda: {"air": air(32)}, PERIODS),
    "period, Python precoder": (
        lambda: {
            "precoder": onebit.python_precoder(USERS, ANTENNAS, "wf", 64, noise_variance=0),
            "air": air(32),
        },
        PERIODS,
    ),
    "period, hierarchical": (
        lambda: {"precoder": Wrapper(Wrapper(precoder(), 2), 2), "air": Wrapper(air(32), 2)},
        PERIODS,
    ),
    "period, through others": (
        lambda: {
            "fronthaul": [blocks.multiply_const_cc(1, ANTENNAS), *fronthaul()],
            "air": air(32),
            **one_source(blocks.copy(MATRIX * BYTES), onebit.imperfect_estimate(USERS, ANTENNAS)),
        },
        PERIODS,
    ),
    "period, two models": (
        lambda: {"air": air(32), **two_sources(lambda: onebit.rayleigh_source(USERS, ANTENNAS))},
        PERIODS,
    ),
    "period, two arrays": (lambda: {"air": air(32), **two_sources(lambda: matrices(9))}, PERIODS),
    "period, repeated channels": (
        lambda: one_source(blocks.repeat(MATRIX * BYTES, 2)),
        "symbols_per_channel is 64 in both blocks.* needs 32",
    ),
    "pilots": (
        lambda: {"handsets": [onebit.pilot_receiver(USERS, "qpsk", 64, 8)]},
        r"pilots is 4 in pilot_inserter\d+ but 8 in pilot_receiver",
    ),
    "no pilots sent": (lambda: {"framing": []}, r"pilots is 0 in symbol_mapper\d+ but 4"),
    "pilots left in": (
        lambda: {"handsets": [onebit.demodulator(USERS, "qpsk")]},
        r"pilots is 0 in symbol_mapper\d+ but 4 in pilot_inserter",
    ),
    "frame": (
        lambda: {"handsets": [onebit.pilot_receiver(USERS, "qpsk", 32)]},
        r"frame_length is 64 in \w+ but 32",
    ),
    "first user": (
        lambda: {"handsets": [onebit.pilot_receiver(USERS, "qpsk", first_user=1)]},
        "first_user is 1 .* but users is 2",
    ),
    "receiver's modulation": (
        lambda: {"handsets": [onebit.pilot_receiver(USERS, "16-QAM")]},
        r"modulation is qpsk in \w+ but 16qam in pilot_receiver",
    ),
    "meter's modulation": (
        lambda: {"meter": onebit.error_meter(USERS, "8psk")},
        r"modulation is qpsk in \w+ but 8psk in error_meter",
    ),
    "power": (lambda: {"precoder": precoder(power=2)}, r"transmit_power is 2.0 in \w+ but 1.0"),
    "power, lost in the fronthaul": (
        lambda: {"precoder": precoder(power=2), "fronthaul": fronthaul(), **genie()},
        r"transmit_power is 1.0 in fronthaul_unpack\d+ but 2.0",
    ),
    "shape of H": (
        lambda: {"truth": [onebit.rayleigh_source(2 * USERS, ANTENNAS // 2)]},
        r"users is 4 in \w+ but 2",
    ),
}
SOUND = {
    "as it is": dict,
    "hierarchical": lambda: {"precoder": Wrapper(precoder(), 2), "air": Wrapper(air(), 2)},
    "several frames for each channel": lambda: {"precoder": precoder(128), "air": air(128)},
    "one constant channel": lambda: {"air": air(1), **two_sources(lambda: matrices(1))},
    "repeated channels": lambda: {
        "precoder": precoder(32),
        **one_source(blocks.repeat(MATRIX * BYTES, 2)),
    },
    "thinned channels": lambda: {
        "precoder": precoder(128),
        **one_source(blocks.keep_one_in_n(MATRIX * BYTES, 2), truth=matrices(1)),
    },
    "an amplifier": lambda: {
        "fronthaul": [blocks.multiply_const_cc(2, ANTENNAS)],
        "air": air(transmit_power=4),
    },
    "blind": lambda: {"framing": [], "handsets": [onebit.pilot_receiver(USERS, "qpsk", 32, 0)]},
    "a demodulator that only scales": lambda: genie("16qam"),
}


@pytest.mark.parametrize("case", FAULTY)
def test_a_disagreement_is_an_error_with_the_setting_and_both_values(case):
    parts, cause = FAULTY[case]
    with pytest.raises(ValueError, match=cause):
        run_flowgraph(link(**parts())[0])


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_flowgraph_runs(case):
    top, meter = link(**SOUND[case]())
    run_flowgraph(top)
    assert meter.results()["vectors"] == VECTORS
    assert meter.ber() < 0.01


def test_nothing_is_sent_and_the_mended_flowgraph_runs():
    top, (labels, mapper), sink = gr.top_block(), symbols(), blocks.vector_sink_b(4 * USERS)
    wrong = onebit.demodulator(USERS, "16qam")
    top.connect(labels, mapper, wrong, blocks.null_sink(USERS * BYTES))
    top.connect((wrong, 1), sink)
    with pytest.raises(ValueError, match=r"qpsk .* 16qam"):
        run_flowgraph(top)
    assert not sink.data()
    top.disconnect((wrong, 1), sink)
    run_flowgraph(top)
    assert wrong.nitems_read(0) == VECTORS


def test_a_block_swapped_in_while_running_is_checked():
    top, mapper = gr.top_block(), onebit.symbol_mapper(1, "qpsk")
    right, wrong = onebit.error_meter(1, "qpsk"), onebit.error_meter(1, "bpsk")
    top.connect(blocks.null_source(2), mapper, right)
    top.connect(mapper, (right, 1))
    top.start()
    top.lock()
    for port in (0, 1):
        top.disconnect(mapper, (right, port))
        top.connect(mapper, (wrong, port))
    top.unlock()
    with pytest.raises(ValueError, match=r"qpsk .* bpsk"):
        top.wait()


def test_users_may_each_have_their_own_modulation():
    top, joined = gr.top_block(), blocks.streams_to_vector(BYTES, 2)
    apart, meters = blocks.vector_to_streams(BYTES, 2), []
    top.connect(joined, apart)
    for user, modulation in enumerate(("qpsk", "16qam")):
        mapper = onebit.symbol_mapper(1, modulation, packed=True)
        meters.append(onebit.error_meter(1, modulation))
        top.connect(blocks.vector_source_b([0, 1, 2, 3]), mapper, (joined, user))
        top.connect(mapper, meters[-1])
        top.connect((apart, user), (meters[-1], 1))
    run_flowgraph(top)
    assert [meter.results()["vectors"] for meter in meters] == [4, 4]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"samples_per_symbol": 4}, "samples_per_symbol is 2 .* 4"),
        ({"pilots": 8}, "pilots is 4 .* 8"),
        ({"frame_length": 32}, "frame_length is 64 .* 32"),
        ({"modulation": "bpsk"}, "modulation is qpsk .* bpsk"),
    ],
)
def test_a_radio_receiver_is_checked_through_a_stock_air(change, cause):
    top, noisy = gr.top_block(), blocks.add_cc()
    receiver = onebit.radio_receiver(0, **{"modulation": "qpsk"} | change)
    transmitter, mixer = onebit.radio_transmitter(USERS), blocks.multiply_matrix_cc([[1, 0]])
    top.connect(*symbols(), onebit.pilot_inserter(USERS), transmitter, mixer, noisy)
    top.connect((transmitter, 1), (mixer, 1))
    top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.01), (noisy, 1))
    top.connect(noisy, channels.channel_model(), receiver, blocks.null_sink(BYTES))
    with pytest.raises(ValueError, match=cause):
        run_flowgraph(top)


@pytest.mark.parametrize(
    ("users", "length", "cause"), [(4, 32, "pilot_length is 64 .* 32"), (2, 64, "users is 4 .* 2")]
)
def test_the_uplink_estimator_must_know_the_users_pilots(users, length, cause):
    top = gr.top_block()
    top.connect(onebit.uplink_pilot_source(4), onebit.channel_estimator(users, 4, length))
    with pytest.raises(ValueError, match=cause):
        run_flowgraph(top)


def test_the_fronthauls_ends_must_agree_even_where_their_bytes_fit():
    top = gr.top_block()
    pack, unpack = onebit.fronthaul_pack(2, bits=3), onebit.fronthaul_unpack(2)
    top.connect(blocks.null_source(2 * BYTES), pack, unpack, blocks.null_sink(2 * BYTES))
    with pytest.raises(ValueError, match=r"bits is 3 .* 2"):
        run_flowgraph(top)
