"""The one function that R calls. Errors and warnings go back as data, never as tracebacks."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import ConvergenceWarning, DataWarning, HetEBWarning, InputError
from ..version import __version__
from ..wording import speaking
from .calls import OPERATIONS
from .wire import Node, decode, encode

PROTOCOL = 2
"""Raised, here and in R/R/python.R, whenever the messages between the two packages change."""


class SetupError(Exception):
    """The R and Python packages do not belong together."""


class CallbackError(Exception):
    """The user's R function failed. R has kept its error, and raises that."""


_R_CLASSES: dict[type[BaseException], str] = {
    InputError: "hetEB_input_error",
    ImportError: "hetEB_setup_error",
    SetupError: "hetEB_setup_error",
    CallbackError: "hetEB_callback_error",
    DataWarning: "hetEB_data_warning",
    ConvergenceWarning: "hetEB_convergence_warning",
}


def call(
    protocol: int, operation: str, request: Node, callback: Callable[[Node], Node] | None = None
) -> Node:
    """Run an operation, and reply with its ``warnings`` and its ``value`` or ``error``.

    `request` is a named list of the operation's arguments. `callback` is an R function from one
    node to another, which the operation gets as a function of decoded values.
    """
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, speaking("r"):
        # Python would give a repeated warning only once a session, which R users do not expect.
        warnings.simplefilter("always", UserWarning)
        try:
            _check_protocol(protocol)
            arguments = dict(decode(request) or {})
            if callback is not None:
                arguments["callback"] = partial(_call_back, callback)
            reply["value"] = OPERATIONS[operation](**arguments)
        except Exception as error:  # whatever went wrong, R raises it as its own error
            reply["error"] = _condition(error, "hetEB_python_error")
    found = {str(each.message): each.message for each in caught}
    reply["warnings"] = [_condition(each, "hetEB_python_warning") for each in found.values()]
    return encode(reply)


def _call_back(callback: Callable[[Node], Node], /, **arguments: Any) -> Any:
    answer = callback(encode(arguments))
    if answer["type"] == "failure":
        raise CallbackError
    return decode(answer)


def _check_protocol(protocol: int) -> None:
    if protocol != PROTOCOL:
        older = "the R package hetEB" if protocol < PROTOCOL else "pyhetEB"
        raise SetupError(
            f"This version of hetEB cannot work with pyhetEB {__version__}. Update {older}, best "
            "by installing both from one checkout."
        )


def _condition(problem: object, otherwise: str) -> dict[str, str]:
    for kind, name in _R_CLASSES.items():
        if isinstance(problem, kind):
            return {"class": name, "message": str(problem)}
    cause = "" if isinstance(problem, HetEBWarning) else f"{type(problem).__name__}: "
    return {"class": otherwise, "message": cause + str(problem)}
