"""The decorators that make Python functions part of the kernel. Under `NUMBA_DISABLE_JIT=1` they run as they are.

An `@inlined` function is copied into each of its callers and optimised again there. That is fastest to run and slowest
to compile, so it is for small helpers and for the path that every customer takes. A `@routine` is compiled once and
called through its address. So is a behaviour's handler, which is compiled only when a model first needs it.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast, get_type_hints

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, register_jitable, type_callable

from qspec.simulation.kernel.memory import ctype_of
from qspec.simulation.kernel.numba_types import numba_type
from qspec.simulation.kernel.state import Simulation

Function = TypeVar("Function", bound=Callable[..., Any])

# With this error model a division by zero gives infinity, so that the kernel never raises.
OPTIONS = {"error_model": "numpy", "forceinline": True}

_routines: list[Callable[..., Any]] = []
_uncompiled: list[tuple[Callable[..., Any], Any]] = []


def signature_of(function: Callable[..., Any]) -> Any:
    hints = {name: numba_type(kind) for name, kind in get_type_hints(function).items()}
    return hints.pop("return")(*hints.values())


def inlined(function: Function) -> Function:
    """Copies the function's code into each compiled caller."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def routines() -> list[Callable[..., Any]]:
    """All routines, in the order of `Simulation.routines`."""
    return sorted(_routines, key=lambda function: (function.__module__, function.__name__))


def _replace_calls(function: Callable[..., Any], generate: Callable[[Any, Any, Any, Any], Any]) -> None:
    """Has compiled code run what `generate` emits wherever it calls `function`."""
    signature = signature_of(function)
    type_callable(function)(lambda _: wraps(function)(lambda *_: signature))
    lower_builtin(function, *signature.args)(generate)


def _call_address(context: Any, builder: Any, address: Any, result: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(context.get_value_type(result), [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


def routine(function: Function) -> Function:
    """For the kernel's own functions only. The first argument is the simulation, whose first field lists them all."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = builder.load(builder.bitcast(arguments[0], ir.IntType(64).as_pointer().as_pointer()))
        index = context.get_constant(types.int64, routines().index(function))
        address = builder.load(builder.gep(addresses, [index]))
        return _call_address(context, builder, address, signature.return_type, arguments)

    _routines.append(function)
    _replace_calls(function, generate)
    return function


def uncompiled_address(handler: Callable[..., Any]) -> int:
    """What stands for a handler's address when nothing is compiled."""
    record = list(get_type_hints(handler).values())[1]
    _uncompiled.append((handler, ctype_of(record)))
    return len(_uncompiled) - 1


def call_handler(address: int, sim: Simulation, fields_address: int, subject: int) -> int:
    handler, record = _uncompiled[address]
    return int(handler(sim, record.from_address(fields_address), subject))


def _generate_handler_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, sim, fields_address, subject = arguments
    fields = builder.inttoptr(fields_address, sim.type)
    return _call_address(context, builder, address, signature.return_type, [sim, fields, subject])


_replace_calls(call_handler, _generate_handler_call)


def either(condition: bool, if_true: int, if_false: int) -> int:
    """A choice that is compiled without a branch, for a condition that the processor could not predict."""
    return if_true if condition else if_false


def _generate_choice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    choice = builder.select(*arguments)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return choice


_replace_calls(either, _generate_choice)
