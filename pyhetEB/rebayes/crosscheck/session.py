"""The embedded R session: start it, say what is missing, and pass it data.

Only this package's own two scripts are ever parsed. All else crosses as values.
"""

import warnings
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...errors import require, warn
from .environment import lent_to_r

SCRIPTS = tuple(Path(__file__).with_name(name) for name in ("solver.R", "runner.R"))

_REMEDIES = {
    "REBayes": 'In R, run install.packages("REBayes"); it installs without MOSEK. Or pass '
    'against="mixsqp", which checks the solver alone.',
    "mixsqp": 'In R, run install.packages("mixsqp"), or on Debian: apt install r-cran-mixsqp.',
}


def start() -> Any:
    """Return rpy2's low-level interface, which no converter that a user has set can affect."""
    if not require("rpy2.situation", "r", "crosscheck").get_r_home():
        raise ImportError(
            "crosscheck needs R, which was not found. Install it (on Debian: apt install "
            "r-base-core), and put R on the PATH or set R_HOME."
        )
    try:
        interface = import_module("rpy2.rinterface")
        if not import_module("rpy2.rinterface_lib.embedded").isinitialized():
            with lent_to_r(), warnings.catch_warnings():
                # rpy2 reports each variable that R's launcher sets, such as PWD. None needs action.
                warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
                interface.initr()
    except Exception as error:  # cffi's errors have no common base below this
        raise ImportError(
            f"rpy2 {metadata.version('rpy2')} could not start R ({error}). If that names a "
            "missing symbol, this rpy2 is too new for your R: upgrade R, or pip install "
            '"rpy2==3.5.17", which works with R 4.2. Otherwise check R_HOME, and that R was built '
            "as a shared library."
        ) from error
    return interface


class Session:
    """The functions of the two scripts, held in an R environment that nothing else can see."""

    def __init__(self, interface: Any) -> None:
        self._r = interface
        base = interface.baseenv
        self._functions = base["new.env"](parent=base)
        for script in SCRIPTS:
            base["sys.source"](self._to_r(str(script)), envir=self._functions)

    def __getitem__(self, name: str) -> Any:
        """A function of the scripts, or else of base R."""
        return self._functions.find(name)

    def call(self, function: str, *arguments: Any) -> Any:
        """Call a function. R's errors become RuntimeError, and its warnings are passed on."""
        listed = self["list"](*map(self._to_r, arguments))
        with lent_to_r():
            value, cautions, error = self["guarded"](self[function], listed)
        for text in cautions:
            warn(f"R warned: {text}")
        if len(error):
            raise RuntimeError(f"R stopped: {error[0]}")
        return value

    def package(self, name: str) -> Any:
        """Load a package without attaching it, and return its namespace."""
        try:
            return self.call("loadNamespace", name)
        except RuntimeError as error:
            raise ImportError(
                f"crosscheck needs the R package {name}, which did not load ({error}). "
                f"{_REMEDIES[name]}"
            ) from None

    def version(self, package: Any) -> str:
        """The version of a loaded package."""
        return str(self.call("version_of", package)[0])

    def _to_r(self, value: Any) -> Any:
        if isinstance(value, str):
            return self._r.StrSexpVector([value])
        if isinstance(value, bool):
            return self._r.BoolSexpVector([value])
        if isinstance(value, dict):
            return self["list"](**{name: self._to_r(item) for name, item in value.items()})
        if not isinstance(value, np.ndarray):
            return value
        flat = np.ascontiguousarray(value.ravel(order="F"), dtype=np.float64)
        vector = self._r.FloatSexpVector.from_memoryview(flat.data)
        if value.ndim == 2:
            vector.do_slot_assign("dim", self._r.IntSexpVector(value.shape))
        return vector


@cache
def connect() -> Session:
    """The one session. R can be started only once in a process."""
    return Session(start())


def to_array(vector: Any) -> FloatArray:
    """Copy an R vector of doubles."""
    return np.array(vector.memoryview(), dtype=np.float64, ndmin=1)
