import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.radio.fronthaul import pack_phases, pack_signs, unpack_phases, unpack_signs
from hypothesis import given
from hypothesis import strategies as st
from radio_graphs import one_bit, places, run, source, tag
from support import complex_normal

C3PO = "nno-c3po-128x8-16qam-t4"


def test_the_bit_order_is_the_documented_one():
    x = np.array([[-1 + 1j, 1 + 1j, 1 - 1j, -1 - 1j, -1 + 0j]])
    assert pack_signs(x).tolist() == [[0b10_00_01_11, 0b10_000000]]


@given(st.integers(1, 300))
def test_any_size_survives(antennas):
    x = one_bit(np.random.default_rng(antennas), 5, antennas, power=3)
    np.testing.assert_array_equal(unpack_signs(pack_signs(x), antennas, 3), x)


def test_a_precoders_output_shrinks_32_times_and_returns():
    rng = np.random.default_rng(0)
    kernel = onebit.BatchPrecoder(8, 128, "zf-1bit", power=2)
    x = kernel.precode(complex_normal(rng, 1, 8, 128), complex_normal(rng, 1, 20, 8))[0][0]
    ((packed, _),) = run([source(x), onebit.fronthaul_pack(128)], "u")
    assert packed.size * 32 == x.nbytes
    ((restored, _),) = run([source(packed.astype(np.uint8)), onebit.fronthaul_unpack(128, 2)])
    np.testing.assert_allclose(restored, x, 1e-6)


@pytest.mark.parametrize("chunk", [None, 3])
def test_silence_and_tags_survive(chunk):
    x = one_bit(np.random.default_rng(1), 30, 7)
    x[:10] = x[20] = 0
    chain = [source(x, [tag(29, "tx_eob")]), onebit.fronthaul_pack(7), onebit.fronthaul_unpack(7)]
    ((restored, tags),) = run(chain, chunk=chunk)
    np.testing.assert_array_equal(restored, x)
    assert places(tags) == [*((at, "onebit_mute") for at in (0, 10, 20, 21)), (29, "tx_eob")]


def precoded(name, power=1.0, antennas=128):
    """20 vectors, of which the fourth has unusable symbols."""
    rng = np.random.default_rng(0)
    symbols = complex_normal(rng, 1, 20, 8)
    symbols[0, 3] = np.nan
    kernel = onebit.BatchPrecoder(8, antennas, name, power)
    return kernel.precode(complex_normal(rng, 1, 8, antennas), symbols)[0][0]


def test_three_bit_phases_have_the_documented_order():
    x = np.exp(0.25j * np.pi * np.array([[1, 6, 4]]))
    assert pack_phases(x).tolist() == [[0b001_110_10, 0b0_0000000]]


@pytest.mark.parametrize("name", [C3PO, "zf-1bit"])
def test_three_bits_carry_c3po_and_signs_alike(name):
    x = precoded(name, power=2)
    chain = [source(x), onebit.fronthaul_pack(128, bits=3), onebit.fronthaul_unpack(128, 2, bits=3)]
    ((restored, _),) = run(chain)
    np.testing.assert_allclose(restored, x, 1e-6)
    assert not restored[3].any()


def test_two_bits_refuse_c3po_but_still_keep_the_signs_of_anything_else():
    with pytest.raises(ValueError, match="bits=3"):
        run([source(precoded(C3PO)), onebit.fronthaul_pack(128)], "u")
    chain = [source(precoded("zf")), onebit.fronthaul_pack(128), onebit.fronthaul_unpack(128)]
    np.testing.assert_allclose(run(chain)[0][0], precoded("zf-1bit"), 1e-6)


@pytest.mark.parametrize("bits", [2, 3])
@pytest.mark.parametrize("bad", [0, np.nan, np.inf])
def test_silence_forms_no_beam_and_survives_a_link_that_drops_tags(bits, bad):
    x = precoded("zf-1bit")
    x[3, 5] = bad
    ((packed, _),) = run([source(x), onebit.fronthaul_pack(128, bits=bits)], "u")
    packed = packed.astype(np.uint8)
    ((restored, _),) = run([source(packed), onebit.fronthaul_unpack(128, bits=bits)])
    assert np.flatnonzero(~restored.any(axis=1)).tolist() == [3]
    naive = (unpack_signs if bits == 2 else unpack_phases)(packed[3:4], 128, 1)
    assert np.max(abs(np.fft.fft(naive, 1024)) ** 2) < 10  # one sign throughout gives 128
