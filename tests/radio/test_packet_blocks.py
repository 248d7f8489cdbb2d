"""base_station and user_terminal, as a user wires them."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, onebit
from packet_link import ANTENNAS, CHANNEL, GRID, USERS, Air, Link, csi_for, pdu
from support import run_flowgraph, wait_until

both_waveforms = pytest.mark.parametrize("grid", [None, GRID], ids=["narrowband", "ofdm"])


def packets_of(*lengths):
    rng = np.random.default_rng(len(lengths))
    return [rng.bytes(length) for length in lengths]


def csi_message(csi):
    return pmt.init_c32vector(csi.size, csi.ravel().tolist())


@both_waveforms
@pytest.mark.parametrize("code", ["1/2", "5/6"])
def test_zeros_and_repeats_sent_to_every_user_arrive_in_order_and_the_flowgraph_ends(grid, code):
    link = Link(grid, code=code)
    sent = [*packets_of(1, 2, 99, 1500), *[bytes(1500)] * 2, *[b"\xff" * 30] * 40]

    def all_are_queued():  # so that the frames' content does not depend on the threads' timing
        return all(link.station.packet_counts(u).queued == len(sent) for u in range(USERS))

    link.feed("channel", [csi_message(csi_for(grid))], ready=all_are_queued)
    for user in range(USERS):
        link.feed(f"pdu{user}", list(map(pdu, sent)))
    run_flowgraph(link.graph)
    for user, terminal in enumerate(link.terminals):
        assert link.received(user) == sent
        assert [meta for meta, _ in link.messages(user)] == [
            {"user": user, "sequence": number} for number in range(len(sent))
        ]
        assert link.station.packet_counts(user) == (0, len(sent), 0, 0)
        quality = terminal.link_quality()
        assert [quality[f"packets_{kind}"] for kind in ("good", "bad", "lost")] == [len(sent), 0, 0]


@both_waveforms
def test_each_packet_arrives_before_the_next_is_sent_while_the_other_user_is_idle(grid):
    with Link(grid) as link:
        link.station.set_channel(csi_for(grid))
        sent = packets_of(1, 1500, 7, 240, 3)
        for count, packet in enumerate(sent, 1):
            assert link.station.send(1, packet)
            wait_until(lambda count=count: link.received(1) == sent[:count])
    assert link.received(0) == []
    assert link.terminals[0].link_quality()["packets_bad"] == 0


def test_a_sender_that_finishes_early_does_not_end_the_others():
    link = Link()
    link.station.set_channel(CHANNEL)
    link.feed("pdu0", [pdu(b"early")])
    link.feed("pdu1", [pdu(b"late")], delay=0.4)
    run_flowgraph(link.graph)
    assert (link.received(0), link.received(1)) == ([b"early"], [b"late"])


def test_packets_wait_for_their_own_users_csi():
    with Link() as link:
        for user in range(USERS):
            link.station.send(user, b"held")
        link.station.set_channel(CHANNEL * [[1], [0]])
        wait_until(lambda: link.received(0) == [b"held"])
        assert link.station.packet_counts(1).queued == 1
        link.station.set_channel(CHANNEL)
        wait_until(lambda: link.received(1) == [b"held"])
        link.station.set_channel(CHANNEL * [[0], [1]])
        for user in range(USERS):
            link.station.send(user, b"next")
        wait_until(lambda: link.received(1) == [b"held", b"next"])
        assert link.station.packet_counts(0).queued == 1


def test_it_ends_and_says_so_if_no_usable_csi_ever_comes(caplog):
    link = Link()
    link.feed("channel", [pmt.PMT_T, csi_message(CHANNEL[:1]), csi_message(CHANNEL * np.nan)])
    link.feed("pdu0", [pdu(b"held")])
    run_flowgraph(link.graph)
    assert link.station.packet_counts(0) == (1, 0, 0, 0)
    assert "1 packet(s) for users without CSI" in caplog.text


def test_overflow_and_bad_messages_are_counted_for_their_user_alone(caplog):
    link, sent = Link(queue_packets=5), packets_of(*[10] * 8)
    bad = [pdu(b""), pdu(bytes(1501)), pmt.from_long(3), csi_message(CHANNEL)]
    link.feed("pdu0", [*bad, *map(pdu, sent)])
    link.feed("pdu1", [pmt.intern("grüß")])
    with link:
        wait_until(lambda: link.station.packet_counts(0) == (5, 0, 3, 4))
        assert not link.station.send(0, b"one more")
        link.station.set_channel(CHANNEL)
        wait_until(lambda: (link.received(0), link.received(1)) == (sent[:5], ["grüß".encode()]))
    assert link.station.packet_counts(1) == (0, 1, 0, 0)
    assert "queue of 5 packets is full" in caplog.text
    assert "1 to 1500 bytes, got 0" in caplog.text


@both_waveforms
def test_the_terminals_own_pilots_give_the_csi_at_20_ppm(grid):
    link, rate = Link(grid, csi="uplink"), 500e3 if grid is None else grid.sample_rate_hz
    pilots, array = blocks.streams_to_vector(8, USERS), blocks.streams_to_vector(8, ANTENNAS)
    for user, terminal in enumerate(link.terminals):
        radio = channels.channel_model(0, (40e3, -31e3)[user] / rate)
        late = blocks.skiphead(8, 100 + 77 * user)
        link.graph.connect(terminal, radio, late, blocks.head(8, 20_000), (pilots, user))
        link.feed(f"pdu{user}", [pdu(b"for %d" % user)])
    air = Air(CHANNEL.T * [1, 10 ** (-15 / 20)])
    link.graph.connect(pilots, air)
    for antenna in range(ANTENNAS):
        link.graph.connect((air, antenna), (array, antenna))
    link.graph.connect(array, link.station)
    run_flowgraph(link.graph)
    assert (link.received(0), link.received(1)) == ([b"for 0"], [b"for 1"])


@pytest.mark.parametrize(("burst_frames", "estimates"), [(None, 1000), (20, 4)])
def test_a_csi_stream_sets_the_pace_and_bursts_are_tagged(burst_frames, estimates):
    link, sent = Link(csi="stream", burst_frames=burst_frames), packets_of(700, 100)
    link.record()
    for packet in sent:
        link.station.send(0, packet)
    if burst_frames is None:
        link.feed("pdu1", [])
    csi = blocks.vector_source_c(np.tile(CHANNEL.ravel(), estimates), False, CHANNEL.size)
    link.graph.connect(csi, link.station)
    run_flowgraph(link.graph)
    assert link.received(0) == sent
    starts, ends = (
        np.array([tag.offset for tag in link.samples.tags() if str(tag.key) == key])
        for key in ("tx_sob", "tx_eob")
    )
    assert list(starts) == [0, *(ends[:-1] + 1)]
    assert (ends[-1] + 1) * ANTENNAS == len(link.samples.data())
    assert list((ends - starts) // 128) == [20] * 4 if burst_frames else len(starts) == 1


@both_waveforms
def test_a_continuous_base_station_keeps_an_idle_terminal_locked_and_reporting(grid):
    link, reports = Link(grid, continuous=True), blocks.message_debug()
    link.graph.msg_connect((link.terminals[0], "quality"), (reports, "store"))

    def latest():
        count = reports.num_messages()
        return pmt.to_python(reports.get_message(count - 1)) if count else {}

    with link:
        wait_until(latest)
        assert not latest()["locked"]
        link.station.set_channel(csi_for(grid))
        wait_until(lambda: latest()["locked"])
        link.station.send(0, b"packet")
        wait_until(lambda: latest()["packets_good"] == 1)
    assert 12 < latest()["snr_db"] < 40
    assert abs(latest()["cfo_hz"]) < 100


def test_a_lone_user_gets_companions_port_name_and_a_precoder_of_its_own():
    def matched(channels, symbols):
        return symbols @ channels.conj() / 20

    link = Link(channel=CHANNEL[:1], parameters=matched, modulation="qpsk")
    link.station.set_channel(CHANNEL[:1])
    link.feed("pdu", [pdu(b"mine")])
    run_flowgraph(link.graph)
    assert link.received(0) == [b"mine"]


def test_packets_still_arrive_after_a_lock_and_after_a_restart():
    link = Link()
    link.station.set_channel(CHANNEL)
    for run in range(2):
        with link:
            link.graph.lock()
            link.graph.unlock()
            link.station.send(0, b"again")
            wait_until(lambda run=run: link.received(0) == [b"again"] * (run + 1))


def test_a_terminal_with_another_modulation_is_refused_before_the_run():
    graph, station = gr.top_block(), onebit.base_station(1, 1, csi="messages", parameters="zf")
    graph.connect(station, onebit.user_terminal(0, 1, "qpsk"))
    with pytest.raises(ValueError, match="modulation is 16qam"):
        run_flowgraph(graph)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: onebit.base_station(code="7/8"), "code"),
        (lambda: onebit.base_station(csi="guess"), "csi must be"),
        (lambda: onebit.base_station(queue_packets=0), "queue_packets"),
        (lambda: onebit.base_station(csi="messages", burst_frames=4), "burst_frames"),
        (lambda: onebit.base_station(grid=GRID, parameters="nno-c2po-128x8-16qam-t4"), "OFDM"),
        (lambda: onebit.base_station().send(8, b"x"), "user must be"),
        (lambda: onebit.base_station().send(0, "text"), "must be bytes"),
        (lambda: onebit.base_station().send(0, bytes(1501)), "1500 bytes"),
        (lambda: onebit.base_station().set_channel(CHANNEL), "csi='messages'"),
        (lambda: onebit.base_station(csi="messages").set_channel(CHANNEL), r"\(8, 128\)"),
        (lambda: onebit.user_terminal(8), "user must be"),
    ],
)
def test_bad_arguments_are_named(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()
