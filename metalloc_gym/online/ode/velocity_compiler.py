"""This module compiles a user's `velocity` with numba, to run on the integrator's workspace."""

import dis
import functools
import inspect
import re
import warnings
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from numba.extending import overload, overload_attribute, overload_method

from metalloc_gym.online.ode.workspace import HEAD, NO_MEMORY_VELOCITY, NO_VELOCITY, RAISED
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import AlgorithmError, InputError, guarded
from metalloc_gym.support.validation import FEASIBLE

Velocity = TypeVar("Velocity", bound=Callable[..., Any])
_REMEDY = "Keep to numbers, arrays and loops, or remove @compiled_field"


def compiled_field(velocity: Velocity) -> Velocity:
    """Have numba compile an algorithm's velocity field when it is first played.

    Parameters
    ----------
    velocity
        A method `velocity(self, x, request)`. The attributes that it reads from `self` must be
        numbers or arrays. Indices are checked.

    Returns
    -------
    Callable
        The same method, marked for compiling.

    Examples
    --------
    >>> from metalloc_gym import Instance, OnlineAlgorithm, Request
    >>> from metalloc_gym import UniformMetric, compiled_field, run
    >>> class Drain(OnlineAlgorithm):
    ...     memory = ()
    ...
    ...     @compiled_field
    ...     def velocity(self, x, request):
    ...         change = -x
    ...         change[request.point] += x.sum()
    ...         return change
    >>> round(run(Instance(UniformMetric(2), [Request(0, 0.75, 9.0)]), Drain).movement, 4)
    0.5
    """
    if not inspect.isfunction(velocity) or velocity.__code__.co_argcount != 3:
        raise InputError("@compiled_field goes on a method velocity(self, x, request)")
    vars(velocity)["compiled_field"] = True
    return velocity


def is_compiled(velocity: object) -> bool:
    return getattr(velocity, "compiled_field", False)


class Compiled(NamedTuple):
    address: int
    buffer: Floats  # with the attributes that the code reads, after the velocity
    integrates_memory: bool


def prepare(own: Any, n: int, size: int) -> Compiled:
    """The code of `own.velocity` and its workspace, where (x, memory) has `size` entries."""
    velocity = type(own).velocity
    values = {name: _attribute(own, name) for name in _attributes_read(velocity)}
    layout = tuple((name, value.dtype.char, value.shape) for name, value in values.items())
    code, record, integrates_memory = _compile(velocity, layout, n, size)
    workspace = np.zeros(record.itemsize // 8)
    attributes = workspace.view(record)
    for name, value in values.items():
        attributes[name] = value
    return Compiled(code.address, workspace, integrates_memory)


def _attribute(own: object, name: str) -> Any:
    value = guarded(lambda: getattr(own, name), "being compiled")
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise AlgorithmError(
            f"the algorithm's velocity cannot be compiled: self.{name} is a "
            f"{type(value).__name__}, and no number or array of numbers. {_REMEDY}"
        )
    return array.astype(np.float64) if name == "memory" else array


@functools.lru_cache(maxsize=256)
def _attributes_read(velocity: FunctionType) -> list[str]:
    codes, me, names = [velocity.__code__], velocity.__code__.co_varnames[0], set()
    for code in codes:
        codes.extend(each for each in code.co_consts if isinstance(each, CodeType))
        on_self = False
        for step in dis.get_instructions(code):
            if on_self and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                names.add(step.argval)
            if step.opname != "EXTENDED_ARG":  # newer Pythons load two names in one step
                loaded = step.argval[-1:] if isinstance(step.argval, tuple) else (step.argval,)
                on_self = me in loaded and "LOAD" in step.opname
    return sorted(names)


@functools.cache
def _compile(
    velocity: FunctionType, layout: tuple[Any, ...], n: int, size: int
) -> tuple[Any, np.dtype[Any], bool]:
    _teach_numba()
    record, floats = _record(layout, n, size), HEAD + 2 * size
    function = _checked(velocity, {})
    arguments = (
        numba.from_dtype(record),
        numba.float64[::1],
        numba.typeof(_CompiledRequest(0, 0.0, 0.0)),
    )

    def attempt(pointer: Any) -> Any:
        workspace = numba.carray(pointer, floats, np.float64)
        request = _CompiledRequest(int(workspace[0]), workspace[1], workspace[2], workspace[3] != 0)
        answer = function(numba.carray(pointer, 1, record)[0], workspace[HEAD : HEAD + n], request)
        return _deliver(
            answer, workspace[HEAD + size : HEAD + size + n], workspace[HEAD + size + n :]
        )

    attempted = numba.njit(attempt)

    def entry(pointer: Any) -> Any:
        try:
            return attempted(pointer)
        except Exception:
            return RAISED

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            function.compile(arguments)
            code = numba.cfunc(numba.int32(numba.types.voidptr))(entry)
    except Exception as error:  # numba raises many kinds
        raise AlgorithmError(
            f"the algorithm's velocity cannot be compiled: {_cause(error, velocity)}. {_REMEDY}"
        ) from error
    return code, record, _is_pair(function.nopython_signatures[0].return_type)


def _record(layout: tuple[Any, ...], n: int, size: int) -> np.dtype[Any]:
    """What the code gets as `self`. Its memory is the one in the workspace."""
    fields: dict[str, Any] = {}
    end = 8 * (HEAD + 2 * size)
    for name, kind, shape in layout:
        entry = np.dtype((kind, shape))
        fields[name] = (entry, 8 * (HEAD + n) if name == "memory" else end)
        end += 0 if name == "memory" else -(-entry.itemsize // 8) * 8
    formats, offsets = ([each[column] for each in fields.values()] for column in (0, 1))
    return np.dtype(
        {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": end}
    )


def _checked(function: FunctionType, done: dict[FunctionType, Any]) -> Any:
    """`function` for numba, with its indices checked, and those of the helpers that it calls."""
    if function not in done:
        names = dict(function.__globals__)
        clone = FunctionType(
            function.__code__, names, None, function.__defaults__, function.__closure__
        )
        done[function] = numba.njit(clone, boundscheck=True, error_model="numpy")
        for name in names.keys() & function.__code__.co_names:
            helper = getattr(names[name], "py_func", names[name])
            if inspect.isfunction(helper) and not helper.__module__.startswith(("numpy", "numba")):
                names[name] = _checked(helper, done)
    return done[function]


def _cause(error: Exception, velocity: FunctionType) -> str:
    """The line of numba's report that says what is wrong, and the place in the user's code."""
    report = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip(" >.:") for line in report.splitlines() if line.strip()]
    said = [line for line in lines if not line.startswith("Failed in")] or [type(error).__name__]
    cause = " ".join(said[:2]).split(" found for signature")[-1] if "signature" in said[0] else ""
    cause = f"numba has no {cause.strip()}" if cause else said[0]
    code = velocity.__code__
    line = re.search(rf'{re.escape(code.co_filename.rpartition("/")[2])}", line (\d+)', report)
    return f"{cause:.200} ({code.co_filename}, line {line[1] if line else code.co_firstlineno})"


class _CompiledRequest(NamedTuple):
    """What compiled code gets for a `Request`. `rate` and `cost` are added below."""

    point: int
    threshold: float
    duration: float
    step: bool = False


def _rate(request: Any, x: Any) -> Any:
    def rate(request: Any, x: Any) -> Any:
        if request.point >= len(x):
            raise IndexError("x is too short")
        gap = request.threshold - x[request.point]
        return 0.0 if gap <= FEASIBLE else 1.0 if request.step else gap

    return rate if request.instance_class is _CompiledRequest else None


def _cost(request: Any) -> Any:
    def cost(request: Any) -> Any:
        return "step" if request.step else "hinge"

    if request.instance_class is _CompiledRequest:
        return cost
    index = request.fields.index("cost") if "cost" in request.fields else None
    return None if index is None else lambda request: request[index]


def _is_pair(kind: Any) -> bool:
    pair = isinstance(kind, numba.types.BaseTuple) and len(kind) == 2
    return pair and not isinstance(kind[0], numba.types.Number)


def _deliver(answer: Any, velocity: Any, remembered: Any) -> Any:
    """Write the user's answer to the workspace. Returns the fault, or 0."""
    return _delivery(numba.typeof(answer), velocity, remembered)(answer, velocity, remembered)


def _delivery(answer: Any, velocity: Any, remembered: Any) -> Any:
    def single(answer: Any, velocity: Any, remembered: Any) -> Any:
        if len(answer) != len(velocity):
            return NO_VELOCITY
        for i in range(len(velocity)):
            velocity[i] = answer[i]
        return 0

    def pair(answer: Any, velocity: Any, remembered: Any) -> Any:
        if _deliver(np.ravel(np.asarray(answer[1])), remembered, remembered):
            return NO_MEMORY_VELOCITY
        return _deliver(answer[0], velocity, remembered)

    def neither(answer: Any, velocity: Any, remembered: Any) -> Any:
        return NO_VELOCITY

    kinds = numba.types.Array | numba.types.List | numba.types.UniTuple
    flat = isinstance(answer, kinds) and getattr(answer, "ndim", 1) == 1
    return pair if _is_pair(answer) else single if flat else neither


@functools.cache
def _teach_numba() -> None:
    """Only once a field is compiled, because numba takes these names for every named tuple."""
    overload_method(numba.types.NamedTuple, "rate")(_rate)
    overload_attribute(numba.types.NamedTuple, "cost")(_cost)
    overload(_deliver)(_delivery)
