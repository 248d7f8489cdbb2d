"""Tables of complex numbers in text."""

import numpy as np
import pytest
from channel_files import channels, refusal
from gnuradio.onebit import read_channels
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

EXPECTED = [[1.5 + 2j, -3 - 0.25j, 4j], [5, 1e-5 - 2e-5j, -1j]]
CELLS = ("{0}{1:+}i", "{0}+{1}j", "({0}{1:+}j)", "{0} + {1}i", '"{0}{1:+}I"', "[{0}{1:+}i]")


def read(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return read_channels(path, axes="user,antenna")[0]


@given(
    values=arrays(
        complex,
        st.tuples(st.integers(1, 4), st.integers(2, 4)),
        elements=st.complex_numbers(max_magnitude=1e30),
    ),
    cell=st.sampled_from(CELLS),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    title=st.sampled_from(["", "Kanal für 8 Nutzer, Lauf 2\n\n", "# 1,2\n", "sep=;\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_dialects(tmp_path_factory, values, cell, dialect, title, newline, encoding):
    delimiter, point = dialect
    rows = [[cell.format(v.real, v.imag).replace(".", point) for v in row] for row in values]
    text = title + "\n".join(map(delimiter.join, rows))
    path = tmp_path_factory.getbasetemp() / "table.csv"
    assert_array_equal(read(path, text.replace("\n", newline), encoding), values)


@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i,-3+-0.25i,0+4i\n5+0i,1e-05+-2e-05i,0+-1i\n",
        "1,5+2i;-3-0,25i;4i;\n;;;\n5;1E-05-2E-05i;-i;\n",
        "   1.5000 + 2.0000i  -3.0000 - 0.2500i   0 + 4i\n 5 + 0i   1e-5 - 2e-5i  0 - 1i\n",
        "H = [1.5+2i, -3-.25i, 4i; 5, 1e-5-2e-5i, -1i];",
        "[[1.5+2.j  -3. -0.25j\n  0. +4.j]\n [5. +0.j 1e-5-2e-5j -0.-1.j]]",
        "array([[(1.5+2j), (-3-0.25j), 4j], [(5+0j), (1e-05-2e-05j), -1j]])",
        "# name: H\n# rows: 2\n (1.5,2) (-3,-0.25) (0,4)\n (5,0) (1e-5,-2e-5) (0,-1)\n",
        "(1.5,2),(-3,-0.25),(0,4)\n(5,0),(1d-5,-2D-5),(0,-1)\n",
        ",0,1,2\n0,(1.5+2j),(-3-0.25j),4j\n1,(5+0j),(1e-05-2e-05j),-1j\n",
        "0,1,2\n(1.5+2j),(-3-0.25j),4j\n(5+0j),(1e-05-2e-05j),-1j\n",
        "user,a,b,c\nAnn,1.5+j2,\u22123\u22120.25j,4*I\nBob,5,1e-5-2e-5im,-j\n",
        "re0,im0,re1,im1,re2,im2\nV,V,V,V,V,V\n1.5,2,-3,-.25,0,4\n5,0,1e-5,-2e-5,0,-1\n",
    ],
)
def test_forms(tmp_path, text):
    assert_array_equal(read(tmp_path / "f.txt", text), EXPECTED)


@pytest.mark.parametrize("delimiter", [" ", ",", ";"])
@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_numpy_savetxt(tmp_path, delimiter, part):
    values = part(channels(4, 6))
    np.savetxt(tmp_path / "f", values, delimiter=delimiter, header="users x antennas")
    assert_allclose(read_channels(tmp_path / "f", antennas=6)[0], values, rtol=1e-15)


def test_whole_numbers_that_count_upwards_are_data(tmp_path):
    assert_array_equal(read(tmp_path / "f", "1,2,3\n2,5,6\n3,8,9\n").real[:, 0], [1, 2, 3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1+2i,3+4i\n5+6i\n", "line 2 has 1 values"),
        ("1+2i,3+4i\n5+6i,7", "truncated"),
        ("1+2i,3+4i\n5+6i,7+", "line 2, column 2: '7+' is not a number"),
        ("1+2i,oops,1\n5+6i,7,1\n", "line 1, column 2: 'oops'"),
        ("1+2i,,1\n5+6i,7,1\n", "line 1, column 2: it is empty"),
        ("1+2i,3+4i\nNaN+NaNi,7i\n", "non-finite"),
        ("1+2i,Inf\n1,7i\n", "non-finite"),
        ("1,2\n__import__('os').getpid(),3\n", "is not a number"),
        ("[[[1j,2],[3,4]],[[5,6],[7,8]]]", "three levels"),
        ("Dear reader\nno numbers here\n", "no table of numbers"),
        ("\n\n", "no numbers"),
        ("1j,2\n#VALUE!,3\n4j,5\n", "line 2, column 1: '#VALUE!'"),
        ("1.5,2\n(3.5),4\n", "'(3.5)' is not a number"),
        ("1.5;2.5\n1,234;4\n", "both points and commas"),
        ("re,im,re,im\n1.5,2,3,\n4.5,5,6,\n", "line 2 has 3 values, not 4"),
    ],
)
def test_faults_are_located(tmp_path, text, cause):
    (tmp_path / "f.csv").write_text(text)
    assert cause in refusal(tmp_path / "f.csv", axes="user,antenna")


def test_real_file_written_by_matlab(reference_data):
    path = reference_data / "files/WINNER_UMa_C2_LOS_16_128_1.csv"
    lines = path.read_text().replace("+-", "-").replace("i", "j").split()
    expected = np.array([[complex(cell) for cell in line.split(",")] for line in lines])
    assert_array_equal(read_channels(path)[0], expected.T)
    assert_array_equal(read_channels(path, users=8, antennas=16)[0], expected)
