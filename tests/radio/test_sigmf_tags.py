"""Stream tags through a recording."""

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import gr, onebit
from gnuradio.onebit.blocks.radio import _stored_values
from gnuradio.onebit.blocks.radio._printed_values import with_print_read
from gnuradio.onebit.blocks.radio._stored_values import from_stored, to_stored
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_graphs import run, source, tag
from support import ROOT, run_flowgraph

FIXTURES = ROOT / "tests/fixtures"
UNIFORM = {"u8": "u1", "s8": "i1", "u16": "u2", "s16": "i2", "u32": "u4", "s32": "i4"}
UNIFORM |= {"u64": "u8", "s64": "i8", "f32": "f4", "f64": "f8", "c32": "c8", "c64": "c16"}


def uniform(kind, data):
    elements = np.frombuffer(data, UNIFORM[kind], len(data) // int(UNIFORM[kind][1:])).tolist()
    return getattr(pmt, f"init_{kind}vector")(len(elements), elements)


def vector(members):
    made = pmt.make_vector(len(members), pmt.PMT_NIL)
    for index, member in enumerate(members):
        pmt.vector_set(made, index, member)
    return made


def chain(members, join=pmt.cons):
    made = pmt.PMT_NIL
    for member in reversed(members):
        made = join(member, made)
    return made


def dictionary(entries):
    return chain([pmt.cons(*entry) for entry in entries], pmt.dcons)


def numbered(count):
    return pmt.to_pmt({f"k{n}": n for n in range(count)})


def nested(depth):
    value = pmt.PMT_T
    for _ in range(depth):
        value = pmt.make_tuple(value)
    return value


def same(first, second):
    """pmt.equal takes a list of pairs for a dictionary, and no NaN for itself."""
    return pmt.serialize_str(first) == pmt.serialize_str(second)


def record(path, *tags_of_each_input):
    sink, top = onebit.sigmf_sink(path, len(tags_of_each_input), 1e6), gr.top_block()
    for port, tags in enumerate(tags_of_each_input):
        top.connect(source(np.ones(20, complex), tags), (sink, port))
    run_flowgraph(top)


def replay(path, outputs=1, **options):
    return [tags for _, tags in run([onebit.sigmf_source(path, **options)], "c" * outputs)]


def listed(tags):
    return [(entry.offset, str(entry.key), str(entry.value), str(entry.srcid)) for entry in tags]


SYMBOLS = (st.text(max_size=4) | st.binary(max_size=4)).map(pmt.intern)
REALS = st.floats().map(lambda x: np.nan if np.isnan(x) else x)  # a NaN's payload is not kept
VALUES = st.recursive(
    st.sampled_from([pmt.PMT_T, pmt.PMT_F, pmt.PMT_NIL])
    | SYMBOLS
    | st.integers(-(2**63), 2**63 - 1).map(pmt.from_long)
    | st.integers(0, 2**64 - 1).map(pmt.from_uint64)
    | REALS.map(pmt.from_double)
    | st.builds(complex, REALS, REALS).map(pmt.from_complex)
    | st.builds(uniform, st.sampled_from(list(UNIFORM)), st.binary(max_size=40)),
    lambda inner: (
        st.builds(pmt.cons, inner, inner)
        | st.lists(inner, max_size=4).map(chain)
        | st.lists(inner, max_size=4).map(vector)
        | st.lists(inner, max_size=4).map(vector).map(pmt.to_tuple)
        | st.lists(st.tuples(inner, inner), max_size=4).map(dictionary)
    ),
    max_leaves=8,
)


@settings(max_examples=20)
@given(st.lists(st.tuples(SYMBOLS, VALUES, VALUES), min_size=2, max_size=4))
def test_any_tag_returns_as_it_was(tmp_path_factory, parts):
    sent = [tag(offset, "") for offset in range(len(parts))]
    for entry, part in zip(sent, parts, strict=True):
        entry.key, entry.value, entry.srcid = part
    path = tmp_path_factory.getbasetemp() / "any"
    record(path, sent[::2], sent[1::2])
    for port, tags in enumerate(replay(path, 2)):
        for before, after in zip(sent[port::2], tags, strict=True):
            assert after.offset == before.offset and pmt.eq(after.key, before.key)
            assert same(after.value, before.value) and same(after.srcid, before.srcid)


def fixture_values():
    return {
        **{kind: uniform(kind, bytes(range(200, 232))) for kind in UNIFORM},
        "complex": pmt.from_complex(complex(0.1, -np.inf)),
        "nan": pmt.from_double(np.nan),
        "pdu": pmt.cons(numbered(2), uniform("u8", b"abc")),
        "tuple": pmt.to_tuple(vector([pmt.from_uint64(2**64 - 1 - n) for n in range(11)])),
        "vector": vector([pmt.PMT_NIL, pmt.intern(b"\xff"), chain([pmt.PMT_T, pmt.PMT_F])]),
        "dict": numbered(33),
        "rx_freq": pmt.from_double(915e6),
    }


@pytest.mark.filterwarnings("error")
def test_the_version_2_fixture_opens_and_is_valid_sigmf():
    first, second = replay(FIXTURES / "recording-v2", 2)
    for entry, (key, value) in zip(first, fixture_values().items(), strict=True):
        assert str(entry.key) == key and same(entry.value, value)
    assert listed(second) == [(3, "second", "#t", "radio")]
    sigmf.fromfile(str(FIXTURES / "recording-v2.sigmf-meta")).validate()


def test_each_channel_keeps_its_own_tags_and_a_shared_one_is_stored_once(tmp_path):
    shared = [tag(2, "twice"), tag(2, "twice")]
    sent = [[*shared, tag(5, "gain", pmt.from_long(port // 2))] for port in range(3)]
    record(tmp_path / "r", *sent, [])
    assert list(map(listed, replay(tmp_path / "r", 4))) == [*map(listed, sent), []]
    assert listed(*replay(tmp_path / "r", vector=True)) == listed([*sent[0], sent[2][-1]])
    record(tmp_path / "r", shared, [])  # as in the first release, these are for every antenna
    assert list(map(listed, replay(tmp_path / "r", 2))) == [listed(shared)] * 2


def test_large_values_return(tmp_path):
    entries = [(pmt.from_long(n), pmt.PMT_EOF) for n in range(2000)]
    values = [dictionary(entries), nested(_stored_values.MAX_DEPTH), pmt.intern("x" * 70000)]
    record(tmp_path / "r", [tag(n, "large", value) for n, value in enumerate(values)])
    (tags,) = replay(tmp_path / "r")
    assert all(pmt.equal(entry.value, value) for entry, value in zip(tags, values, strict=True))
    assert pmt.is_eof_object(pmt.cdar(tags[0].value))


def test_a_value_past_a_limit_is_reported_and_costs_nothing_else(tmp_path, caplog, monkeypatch):
    for limit in ("MAX_LINKS", "MAX_PARTS", "MAX_BYTES"):
        monkeypatch.setattr(_stored_values, limit, 100 if limit == "MAX_LINKS" else 500)
    circle = pmt.cons(pmt.PMT_T, pmt.PMT_NIL)
    pmt.set_cdr(circle, circle)
    values = [nested(201), circle, vector([nested(9)] * 99), uniform("u8", bytes(501))]
    values.append(chain([pmt.PMT_T] * 100))
    record(tmp_path / "r", [tag(n, "large", value) for n, value in enumerate(values)])
    for cause in ("200 deep", "100 entries", "500 parts", "is larger"):
        assert cause in caplog.text
    caplog.clear()
    (tags,) = replay(tmp_path / "r")
    assert [str(entry.value) for entry in tags] == ["#<not recorded>"] * 4 + [str(values[4])]
    assert "large at sample 0 was not recorded whole" in caplog.text


@pytest.mark.parametrize(
    "stored",
    [
        {"bool": 2},
        {"integer": 2**63},
        {"uint64": -1},
        {"real": "1"},
        {"f32vector": "AAA="},
        {"u8vector": "?"},
        {"dict": [{"bool": True}, {"nil": None}]},
        {"pair": [{"nil": None}] * 30_002},
    ],
)
def test_a_malformed_value_is_refused(stored):
    with pytest.raises(ValueError):
        from_stored(stored)


def test_long_tags_of_version_1_are_read_from_their_printed_ends(caplog):
    ((short, mixed, number, long),) = replay(FIXTURES / "recording-v1-long-tags")
    assert same(short.value, numbered(32))
    assert pmt.to_python(mixed.value) == {
        **pmt.to_python(numbered(31)),
        "gain": 0.123457,
        "antenna": "RX 2",
        "on": True,
        "time": (5, 0.25),
        "inner": {"a": 1, "b": -2},
        "taps": "#[1.000000 2.000000]",
        "my": pmt.to_python(chain([pmt.intern("key")])),  # print cannot tell it from "my key"
    }
    assert str(number.value) == "1+2i"
    assert same(long.value, chain([pmt.from_long(n) for n in range(40)]))
    assert "3 long tags" in caplog.text and "inferred" in caplog.text


@given(st.text("(){}#[]. a1", max_size=12), st.text("(){}#[]. a1", max_size=12))
def test_any_printed_end_of_version_1_gives_a_dictionary(entry, rest):
    stored = {"dict": [{"symbol": f"({entry})"}, {"symbol": f"(({rest}))"}]}
    for _ in range(31):
        stored = {"dict": [{"pair": [{"symbol": "k"}, {"nil": None}]}, stored]}
    value = from_stored(with_print_read(stored))
    assert pmt.length(pmt.dict_keys(value)) >= 33 and to_stored(value)[1] == ""
