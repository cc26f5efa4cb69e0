"""Read Stata, SPSS and SAS files, whose numbers may stand for labels."""

import io
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ...errors import DataWarning, require, warn
from ..columns.codes import to_missing
from ..columns.values import Role
from .source import Request, assembled

READSTAT = {
    **dict.fromkeys([".sav", ".zsav"], "read_sav"),
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    **dict.fromkeys([".xpt", ".xport"], "read_xport"),
}

_Labels = Mapping[Any, str]


def read_spss_or_sas(request: Request) -> pd.DataFrame:
    """Read an SPSS or SAS file. pyreadstat makes missing the codes that are declared so."""
    readstat = require("pyreadstat", "stats", "Reading SPSS and SAS files")
    try:
        header, table, about = _read_columns(readstat, request)
    except UnicodeDecodeError:
        # A transport file does not name its encoding. This one keeps different labels apart.
        header, table, about = _read_columns(readstat, request, encoding="latin1")
    sets = about.value_labels or _sas_formats(readstat, request)
    columns = {}
    for place, uses in request.roles(header).items():
        labels = sets.get(about.variable_to_label.get(header[place]), {})
        columns[place] = with_labels(request.without_na(table[header[place]]), labels, uses)
    return assembled(header, columns, about.column_names_to_labels)


def _read_columns(readstat: Any, request: Request, **options: str) -> tuple[list[str], Any, Any]:
    """Return every column's name, the columns that are needed, and what the file says of them."""
    read, file = getattr(readstat, READSTAT[request.file.suffix]), request.file.opened()
    header = read(file, metadataonly=True, **options)[1].column_names
    if isinstance(file, io.BytesIO):
        file.seek(0)
    table, about = read(file, usecols=[header[p] for p in request.roles(header)], **options)
    return header, table, about


def _sas_formats(readstat: Any, request: Request) -> dict[str, _Labels]:
    """Return the value labels that SAS keeps in a catalogue beside the data."""
    path = request.path
    if path.suffix.lower() == ".sas7bdat":
        for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
            if catalogue.is_file():
                return dict(readstat.read_sas7bcat(str(catalogue))[1].value_labels)
    return {}


def read_stata(request: Request) -> pd.DataFrame:
    """Read a Stata file, through pandas so that it needs no extra."""
    raw = request.file.content()

    def read(names: list[str], *, dates: bool = False, labels: bool = False) -> pd.DataFrame:
        return pd.read_stata(
            io.BytesIO(raw), columns=names, convert_dates=dates, convert_categoricals=labels
        )

    with pd.read_stata(io.BytesIO(raw), iterator=True) as file:
        descriptions, sets = file.variable_labels(), list(file.value_labels().values())
    header = list(descriptions)
    roles = request.roles(header)
    names = [header[place] for place in roles]
    table = read(names, dates=True)
    # pandas 2 may hold dates as objects.
    if dated := [name for name in names if types.infer_dtype(table[name]).startswith("date")]:
        for name, stored in read(dated).items():
            # pandas makes a date of a %ty year, which Stata stores as the year itself.
            if (stored.dropna() == table[name].dropna().map(lambda date: date.year)).all():
                table[name] = stored
    coded = [name for name in names if sets and types.is_numeric_dtype(table[name].dtype)]
    labels: dict[str, _Labels] = {}
    groups = [coded] if coded else []
    while groups:
        group = groups.pop()
        try:
            shown = read(group, labels=True)
            labels |= {name: _labels_shown(table[name], shown[name]) for name in group}
        except ValueError:  # pandas refuses a column in which two codes have one label
            if len(group) > 1:
                groups += [[name] for name in group]
            else:
                labels[group[0]] = _repeating_labels(table[group[0]], sets)
    columns = {
        place: with_labels(request.without_na(table[name]), labels.get(name, {}), roles[place])
        for place, name in zip(roles, names, strict=True)
    }
    return assembled(header, columns, descriptions)


def _labels_shown(codes: pd.Series, shown: pd.Series) -> _Labels:
    if not isinstance(shown.dtype, pd.CategoricalDtype):
        return {}
    first = codes.drop_duplicates()
    pairs = zip(first, shown.loc[first.index], strict=True)
    return {code: label for code, label in pairs if isinstance(label, str)}


def _repeating_labels(codes: pd.Series, sets: list[Any]) -> _Labels:
    """Find the set that labels a column and is known to repeat. pandas does not name it."""
    used = set(codes.dropna().unique())
    found = [{code: each[code] for code in used & set(each)} for each in sets]
    return max((each for each in found if len(set(each.values())) < len(each)), key=len, default={})


def with_labels(column: pd.Series, labels: _Labels, roles: Collection[Role]) -> pd.Series:
    """Make categories of a column whose every value has a label."""
    if not labels:
        return column
    if not types.is_numeric_dtype(column.dtype):
        column = column.mask(column == "")
        if Role.NUMBER in roles or not column.dropna().isin(list(labels)).all():
            return column
    codes = np.sort(np.asarray(column.dropna().unique()))
    labelled = [code for code in codes if code in labels]
    names = [labels[code] for code in labelled]
    partly = 0 < len(names) < len(codes) and not set(roles) & {Role.ID, Role.LABEL}
    if partly or (Role.NUMBER in roles and len(names) > 2):
        # Codes for missing lie at either end.
        each = [f"{code:g} ({labels[code]})" for code in labelled]
        listed = ", ".join(each if len(each) <= 7 else [*each[:3], "...", *each[-3:]])
        example = max(labelled, key=lambda code: (code < 0, abs(code)))
        warn(
            f"Column {column.name!r} was read as numbers, including the labelled values {listed}. "
            f"If one such as {example:g} stands for missing, {to_missing(column.name, [example])}.",
            DataWarning,
        )
    if len(names) < len(codes) or Role.NUMBER in roles:
        return column
    # Two teachers may both be labelled Smith. Then only the codes tell them apart.
    categories = column.astype(pd.CategoricalDtype(pd.Index(codes)))
    distinct = len(set(names)) == len(names) and all(name.strip() for name in names)
    return categories.cat.rename_categories(names) if distinct else categories
