"""Routines as machine code, compiled in memory when first called. Nothing is stored, so every process gets the same."""

import ctypes
import sys
import threading
from collections.abc import Callable
from functools import cache
from types import BuiltinFunctionType
from typing import Any

import numpy as np

from numerics.integrate.compiler.language import SCALARS, passed, signature
from numerics.integrate.compiler.translation import RoutineWriter

_C_NAMES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "power": "pow"}
_compiling = threading.RLock()


@cache
def is_available() -> bool:
    """llvmlite has no wheel for some platforms, some systems forbid running code from memory, and a frozen
    application has no source text to translate.
    """
    try:
        import llvmlite.binding as llvm

        llvm.check_jit_execution()
        return ctypes.sizeof(ctypes.c_void_p) == 8 and run(_trial, 0.0) == 1
    except (ImportError, OSError, RuntimeError, AttributeError):
        return False


def _trial(x: float) -> float:
    return np.exp(x)


def run(routine: Callable[..., Any], *arguments: Any) -> Any:
    """Call the compiled routine. Other threads go on meanwhile."""
    function, kinds = compiled(routine)
    return function(*map(passed, arguments, kinds))


@cache
def compiled(routine: Callable[..., Any]) -> tuple[Callable[..., Any], list[Any]]:
    """The routine as a C function, and the kinds of its arguments."""
    *kinds, result = signature(routine).values()
    prototype = ctypes.CFUNCTYPE(SCALARS.get(result), *(SCALARS.get(kind, ctypes.c_void_p) for kind in kinds))
    return prototype(address(routine)), kinds


@cache
def address(function: Any) -> int:
    """Of a routine, or of the C library's counterpart of a function of NumPy or `math`."""
    if isinstance(function, np.ufunc | BuiltinFunctionType):
        library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        return ctypes.cast(library[_C_NAMES.get(function.__name__, function.__name__)], ctypes.c_void_p).value or 0
    with _compiling:  # a second engine for one routine would be freed while its code is in use
        return _engine(function).get_function_address("routine")


@cache
def _engine(routine: Callable[..., Any]) -> Any:
    """It owns the code. Routines call each other by address, so each compiles alike whatever was compiled before."""
    import llvmlite.binding as llvm

    module = llvm.parse_assembly(RoutineWriter(routine, address).text(), llvm.create_context())
    module.verify()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(llvm.get_host_cpu_name(), _features(), opt=1, jit=True)
    # Routines state their own vector operations, so LLVM's slower passes would find little.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_loop_rotate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1)))
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine


@cache
def _features() -> str:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system tells
        return ""
