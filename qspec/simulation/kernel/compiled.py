"""Makes a function callable from compiled code, with the types of its annotations.

Numba would optimise and assemble each function again for every caller above it, which doubles the time to compile.
Here all of them go into the library of the entry point, and that is done once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, get_type_hints

from numba import types
from numba.core import compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from qspec.simulation.kernel.record_types import type_of

Function = TypeVar("Function", bound=Callable[..., Any])


def _register(function: Function, is_inlined: bool) -> Function:
    hints = {name: type_of(kind) for name, kind in get_type_hints(function).items()}
    signature = hints.pop("return")(*hints.values())

    @cache
    def add_to(library: Any) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        # The kernel allocates nothing, so it needs no runtime; and a division by zero gives inf, not an exception.
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", is_inlined
        return compiler.compile_extra(
            cpu_target.typing_context,
            cpu_target.target_context,
            function,
            signature.args,
            signature.return_type,
            flags,
            {},
            library,
        ).fndesc

    def call(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        description = add_to(context.active_code_library)
        return context.call_internal_no_propagate(builder, description, signature, arguments)[1]

    template = type(function.__name__, (ConcreteTemplate,), {"key": function, "cases": [signature]})
    infer_global(function, types.Function(template))
    lower_builtin(function, *signature.args)(call)
    return function


def compiled(function: Function) -> Function:
    return _register(function, is_inlined=False)


def inlined(function: Function) -> Function:
    """For a function of the innermost loop, whose call would cost as much as its work."""
    return _register(function, is_inlined=True)
