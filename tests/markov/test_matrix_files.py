import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algexact import InputError
from algexact.markov import read_matrix, write_matrix


@given(st.lists(st.lists(st.integers(-(2**70), 2**70), min_size=3, max_size=3), min_size=1))
def test_round_trip(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round trip.mat"
    write_matrix(path, rows)
    assert read_matrix(path).tolist() == rows
    write_matrix(path, read_matrix(path))
    assert read_matrix(path).tolist() == rows


def test_layout(tmp_path):
    path = tmp_path / "a.mar"
    write_matrix(path, np.zeros((0, 4)))
    assert path.read_text() == "0 4\n"
    assert read_matrix(path).shape == (0, 4)
    path.write_bytes(b"\xef\xbb\xbf2 2\r\n 1  -2 +3\r\n\r\n\t4")
    assert read_matrix(path).tolist() == [[1, -2], [3, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "begin with its size"),
        (b"-1 -1 5", "begin with its size"),
        (b"2 2\n1 2 3", "holds 3"),
        (b"1 2\n1 2 3", "holds 3"),
        (b"1 2\n1 2.5", "'2.5' is not a whole number"),
        (b"1 1\n1_0", "not a whole number"),
        (b"\xff\x00", "not a whole number"),
    ],
)
def test_bad_files(content, message, tmp_path):
    (tmp_path / "bad.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "bad.mat")


def test_bad_paths_and_matrices(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_matrix(tmp_path / "absent.mat")
    with pytest.raises(InputError, match="Cannot write"):
        write_matrix(tmp_path / "absent" / "a.mat", [[1]])
    for bad in ([1, 2], [[1.5]], [[1], [2, 3]], [["1"]]):
        with pytest.raises(InputError, match="matrix"):
            write_matrix(tmp_path / "a.mat", bad)
    assert not list(tmp_path.iterdir())
