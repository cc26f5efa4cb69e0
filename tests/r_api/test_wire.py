import struct

import numpy as np
import pandas as pd
import pytest

from pyhetEB.r_api.wire import decode, encode, scalars, text


@pytest.mark.parametrize(
    ("value", "kind", "data"),
    [
        (np.array([1.5, -2.0]), "double", struct.pack("=2d", 1.5, -2.0)),
        (np.arange(4)[::2], "integer", struct.pack("=2i", 0, 2)),
        (2**31, "double", struct.pack("=d", 2**31)),
        (-(2**31), "double", struct.pack("=d", -(2**31))),  # as an integer, R would read NA
        (pd.Series([True, False]), "logical", b"\1\0"),
        (["é", ""], "character", b"\xc3\xa9\0\0"),
        (text([]), "character", b""),
    ],
)
def test_vectors_have_the_bytes_that_r_reads(value, kind, data):
    assert encode(value) == {"type": kind, "data": data}


def test_a_matrix_goes_by_column():
    matrix = np.array([[1.0, 2, 3], [4, 5, 6]])
    node = encode(matrix)
    assert decode(node["values"]).tolist() == [1, 4, 2, 5, 3, 6]
    np.testing.assert_array_equal(decode(node), matrix)


def test_a_factor_keeps_its_order_and_its_missing_values():
    labels = pd.Categorical(["NA", None, "b"], ["b", "NA"])
    assert decode(encode(labels)["codes"]).tolist() == [2, 0, 1]
    assert decode(encode(labels)).equals(labels)


def test_bytes_that_are_not_utf8_stay_distinct():
    node = {"type": "character", "data": b"\xe8\0\xe9\0"}
    assert decode(node).tolist() == ["\\xe8", "\\xe9"]


def test_only_vectors_of_length_one_become_scalars():
    found = scalars(decode(encode({"one": "a", "two": [1, 2], "none": None})))
    assert (found["one"], found["two"].tolist(), found["none"]) == ("a", [1, 2], None)
    assert scalars(decode(encode([]))) == {}
