"""A hash of all that decides a kernel's machine code: its bytecode, and what it calls and reads.

Comments, docstrings, line numbers and the rest of its module are no part of it.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

_LENGTH = 20  # hexadecimal digits


def _hashed(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:_LENGTH]


def _describe(value: Any) -> str:
    """Describe a constant or a global, which numba freezes into the code that reads it."""
    if is_jitted(value):
        return _function_hash(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({', '.join(map(_describe, value))})"
    if isinstance(value, ModuleType):
        if value.__name__.startswith("portfolio_robust"):
            raise TypeError(f"a kernel reads {value.__name__}, whose changes would go unseen. Import the names.")
        return value.__name__
    if callable(value):
        return f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
    return repr(value)


def _instructions(code: CodeType, namespace: dict[str, Any]) -> Iterator[str]:
    """Yield each instruction of some code with the value of its operand, also of the code nested in it."""
    for instruction in dis.get_instructions(code):
        operand = instruction.argval
        if isinstance(operand, CodeType):
            yield from _instructions(operand, namespace)
        elif instruction.opname == "LOAD_GLOBAL":
            yield _describe(namespace.get(operand, operand))
        else:
            yield f"{instruction.opname} {_describe(operand)}"


@cache
def _function_hash(compiled: Any) -> str:
    function = compiled.py_func
    options = [
        f"{name}={sorted(value) if isinstance(value, set) else value}"
        for name, value in sorted(compiled.targetoptions.items())
    ]
    code = function.__code__
    arguments = _describe((code.co_varnames[: code.co_argcount], function.__defaults__))
    return _hashed(_describe(function), arguments, *options, *_instructions(code, function.__globals__))


def _describe_type(kind: Any) -> str:
    """Describe an argument's type. numba's name for a named tuple leaves out which field is where."""
    if isinstance(kind, numba.types.BaseTuple):
        return f"{kind}{getattr(kind, 'fields', '')}({', '.join(map(_describe_type, kind.types))})"
    return str(kind)


def kernel_key(compiled: Any, signature: Any, processor: object) -> str:
    """Give the key of a kernel's machine code for these types of arguments, on this processor."""
    arguments = map(_describe_type, getattr(signature, "args", signature))
    return _hashed(_function_hash(compiled), *arguments, str(processor), numba.__version__, sys.version)
