"""This module finds the places where code could tell our stand-ins from the real values unasked."""

import dataclasses
import dis
import itertools

from metalloc_gym.support.reachable_state import ReachableState

# NumPy breaks ties in sorting by the type of an array.
_SEEING_TYPES = {"type", "isinstance", "__class__", "match", "id", "isscalar", "dtype"}
_SEEING_TYPES |= {"argsort", "argpartition"}
# A copy of an array of whole numbers would cut off fractions, and one of its stand-in does not.
_COPYING = {"copy", "zeros_like", "ones_like", "empty_like", "full_like"}


def names_in_code(state: ReachableState) -> set[str]:
    """It leaves out `type(self)`, and the methods that `dataclass` writes, which are harmless."""
    codes = (
        code
        for code in state.codes
        if code.co_filename != dataclasses.__file__ and "__create_fn__" not in code.co_qualname
    )
    steps = [step for code in codes for step in dis.get_instructions(code)]
    return {"match" for step in steps if step.opname == "MATCH_CLASS"} | {
        step.argval
        for step, following in itertools.pairwise(steps)
        if step.opcode in dis.hasname and (step.argval, following.argval) != ("type", "self")
    }


def type_tests(state: ReachableState) -> list[str]:
    return sorted(
        names_in_code(state) & (_SEEING_TYPES | (_COPYING if state.has_int_arrays else set()))
    )
