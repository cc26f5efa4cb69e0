"""Read a data frame that R saved with ``saveRDS`` or ``save``.

rdata parses the file. Its own conversion is not used, since that drops attributes such as haven's
missing codes, keeps the last of two columns with one name, and fails on unused columns.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataWarning, InputError, require, warn
from ..columns.names import folded
from .labelled import with_labels
from .source import Request, assembled, named

_NA_LEVEL = "<NA>"  # as R prints the level that addNA() makes


@dataclass(frozen=True)
class _Object:
    """A parsed R object. Text with no mark of its own is in `encoding`."""

    parsed: Any
    encoding: str

    @property
    def kind(self) -> str:
        return str(self.parsed.info.type.name)

    @property
    def attributes(self) -> dict[str, "_Object"]:
        return replace(self, parsed=self.parsed.attributes).pairs()

    def pairs(self) -> dict[str, "_Object"]:
        """Return the members of a pairlist, by name."""
        found, node = {}, self.parsed
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            found[str(self._decoded(symbol.value))] = replace(self, parsed=node.value[0])
            node = node.value[1]
        return found

    def words(self, attribute: str) -> list[Any]:
        """Return an attribute that is text, or nothing if there is none."""
        found = self.attributes.get(attribute)
        return found.values().tolist() if found is not None and found.kind == "STR" else []

    def values(self) -> pd.Series:
        """Return a vector's values, whatever its class."""
        values = self.parsed.value
        if self.kind == "STR":
            return pd.Series([self._decoded(cell) for cell in values], dtype=object)
        data, missing = np.ma.getdata(values), np.ma.getmaskarray(values)
        if self.kind == "REAL" or not missing.any():
            return pd.Series(
                np.where(np.isnan(data), np.nan, data) if self.kind == "REAL" else data
            )
        return pd.Series(data, dtype="boolean" if self.kind == "LGL" else "Int32").mask(missing)

    def _decoded(self, text: Any) -> str | None:
        if text.value is None:
            return None
        from rdata.parser import CharFlags

        marked = "utf-8" if text.info.gp & CharFlags.UTF8 else self.encoding
        try:
            return str(text.value, "cp1252" if text.info.gp & CharFlags.LATIN1 else marked)
        except (UnicodeDecodeError, LookupError):  # this keeps labels that differ apart
            return str(text.value, "latin-1")


def read_r_data(request: Request) -> pd.DataFrame:
    """Read a data frame, tibble or data.table: the only one, or the one that has the columns."""
    top = _parse(request)
    saved = top.pairs() if top.kind == "LIST" else {"": top}
    frames = {name: each for name, each in saved.items() if "data.frame" in each.words("class")}
    if not frames:
        raise InputError("It holds no data frame. Save one from R with saveRDS(data, file).")
    if request.sheet is not None:
        chosen = named(request.sheet, list(frames), "data frames")
    else:
        hits = {
            name: sum(folded(n) in map(folded, frame.words("names")) for n in request.names)
            for name, frame in frames.items()
        }
        chosen = request.choose(hits, "data frames", "rdata.read_rda({path})[{name}]")
    return _table(frames[chosen], request)


def _parse(request: Request) -> _Object:
    parser = require("rdata", "rds", "Reading R's files").parser
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown file type|Wrong extension|Tag not implemented")
        parsed = parser.parse_data(
            request.file.content(),
            altrep_constructor_dict={**parser.DEFAULT_ALTREP_MAP, b"deferred_string": _deferred},
        )
    return _Object(parsed.object, parsed.extra.encoding or "utf-8")


def _deferred(state: Any) -> tuple[Any, list[Any]]:
    """Expand what as.character() made of numbers. rdata would write each NA as the word nan."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    numbers, options = state.value
    values = np.ma.masked_array(numbers.value)
    missing = np.ma.getmaskarray(values) | np.isnan(values.data)
    filled = replace(numbers, value=np.where(missing, 0, values.data))
    info, cells = DEFAULT_ALTREP_MAP[b"deferred_string"](replace(state, value=(filled, options)))
    return info, [replace(c, value=None) if na else c for c, na in zip(cells, missing, strict=True)]


def _table(frame: _Object, request: Request) -> pd.DataFrame:
    header, columns = [str(name) for name in frame.words("names")], {}
    # The foreign package keeps the labels with the frame, and haven with each column.
    described = frame.words("var.labels") or frame.words("variable.labels")
    labels = dict(zip(header, described, strict=True)) if len(described) == len(header) else {}
    for place, roles in request.roles(header).items():
        name, vector = header[place], replace(frame, parsed=frame.parsed.value[place])
        if not _is_vector(vector):
            problem = f"Column {name!r} holds a list or a matrix"
            if request.variables:
                raise InputError(f"{problem}. Save it as columns with one value a row.")
            warn(f"{problem}, and was left out.", DataWarning)
            continue
        column = request.without_na(_column(vector).rename(name))
        if (codes := vector.attributes.get("labels")) is not None and codes.words("names"):
            meanings = dict(zip(codes.values(), codes.words("names"), strict=True))
            column = with_labels(column, meanings, roles)
        columns[place] = column
        if label := vector.words("label"):
            labels[name] = label[0]
    return assembled(header, columns, labels)


def _is_vector(vector: _Object) -> bool:
    """Say whether a column has one value a row, as the one-column matrix from scale() does."""
    shape = vector.attributes.get("dim")
    narrow = shape is None or (shape.values()[1:] == 1).all()
    return vector.kind in ("LGL", "INT", "REAL", "STR") and bool(narrow)


def _column(vector: _Object) -> pd.Series:
    classes, attributes = vector.words("class"), vector.attributes
    if "integer64" in classes:  # bit64 stores its integers in the bits of doubles
        integers = np.asarray(vector.parsed.value, dtype=np.float64).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min))
    values = vector.values()
    if "factor" in classes:
        levels = [_NA_LEVEL if level is None else level for level in vector.words("levels")]
        places, distinct = pd.factorize(pd.Index(levels, dtype=object))
        codes = np.append(-1, places)[values.fillna(0).to_numpy(dtype=np.intp)]
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index(distinct.tolist())))
    if "Date" in classes or "POSIXct" in classes:
        counts = values.astype(float).replace([-np.inf, np.inf], np.nan)
        return pd.to_datetime(counts, unit="D" if "Date" in classes else "s", errors="coerce")
    if "na_values" in attributes:
        values = values.mask(values.isin(attributes["na_values"].values()))
    if "na_range" in attributes and vector.kind != "STR":
        low, high = attributes["na_range"].values()
        values = values.mask(values.between(low, high).fillna(False))
    return values
