"""How values cross from R and back. R/R/wire.R is the other end.

Old versions of reticulate cannot convert the arrays of numpy 2 or the frames of pandas 3, and all
versions turn some NA into data. So a value crosses as a tree of dicts, each with a ``type``:

========================  ==========================================================
``null``                  nothing more
``double``, ``integer``   ``data``: float64 or int32, in the machine's byte order
``logical``               ``data``: a byte a value
``character``             ``data``: UTF-8, with a zero byte after each string
``factor``                ``codes`` counting from 1 (0 is missing), and ``levels``
``matrix``                ``values`` by column, and ``dim``
``list``                  ``items``, and ``names`` or null
========================  ==========================================================

R has no scalars, so a vector of length one stays a vector until `scalars` is asked to unwrap it.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..forms import scalar as scalar
from ..forms import text as text

Node = dict[str, Any]

_DTYPES = {"double": np.float64, "integer": np.int32, "logical": np.bool_}
_LARGEST_INTEGER = 2**31 - 1


def decode(node: Node) -> Any:
    """Return None, an array, a Categorical, a list or a dict. Text is an array of objects.

    Examples
    --------
    >>> decode(encode({"n": 3, "id": ["NA", "é"]}))
    {'n': array([3], dtype=int32), 'id': array(['NA', 'é'], dtype=object)}
    """
    if node["type"] in _DTYPES:
        return np.frombuffer(node["data"] or b"", _DTYPES[node["type"]])
    return _DECODERS[node["type"]](node)


def _text(node: Node) -> NDArray[np.object_]:
    strings = bytes(node["data"] or b"").decode(errors="backslashreplace").split("\0")
    return np.array(strings[:-1], dtype=object)


def _list(node: Node) -> list[Any] | dict[str, Any]:
    items, names = [decode(item) for item in node["items"]], decode(node["names"])
    return items if names is None else dict(zip(names, items, strict=True))


_DECODERS: dict[str, Callable[[Node], Any]] = {
    "null": lambda node: None,
    "character": _text,
    "factor": lambda node: pd.Categorical.from_codes(
        decode(node["codes"]) - 1, decode(node["levels"])
    ),
    "matrix": lambda node: decode(node["values"]).reshape(decode(node["dim"]), order="F"),
    "list": _list,
}


def encode(value: Any) -> Node:
    """Describe a value for R. A table becomes a named list of its columns, without its index."""
    if value is None:
        return {"type": "null"}
    if isinstance(value, Mapping | pd.DataFrame):
        items = [encode(item) for _, item in value.items()]
        return {"type": "list", "items": items, "names": encode(text(value.keys()))}
    if isinstance(value, list | tuple) and not (value and all(map(np.isscalar, value))):
        return {"type": "list", "items": [encode(item) for item in value], "names": encode(None)}
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        labels = pd.Categorical(value)
        codes, levels = labels.codes.astype(np.int32) + 1, text(labels.categories)
        return {"type": "factor", "codes": encode(codes), "levels": encode(levels)}
    array = np.asarray(value)
    if array.ndim > 1:
        values = encode(array.ravel(order="F"))
        return {"type": "matrix", "values": values, "dim": encode(array.shape)}
    return _vector(np.atleast_1d(array))


def _vector(array: NDArray[Any]) -> Node:
    if array.dtype.kind in "OUT":
        joined = "".join(f"{item}\0" for item in array)
        return {"type": "character", "data": bytearray(joined, "utf-8", "backslashreplace")}
    kind = "logical" if array.dtype.kind == "b" else "double"
    if array.dtype.kind in "iu" and np.abs(array).max(initial=0) <= _LARGEST_INTEGER:
        kind = "integer"
    return {"type": kind, "data": bytearray(np.ascontiguousarray(array, _DTYPES[kind]).data)}


def scalars(options: Any) -> dict[str, Any]:
    """Unwrap the members of a named list, and of any within it.

    R's empty list has no names, and counts as one.
    """
    return {
        name: scalars(value) if isinstance(value, dict) else scalar(value)
        for name, value in dict(options or {}).items()
    }
