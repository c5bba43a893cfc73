"""Short cuts through numba, which save time in compiling and in loading a kernel.

This is the only package that uses numba's private parts. If any of it fails, as it may with a later
numba, `compiled` falls back to plain compilation. No short cut changes a result.
"""

import functools
import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, ClassVar

import llvmlite.binding as llvm
import numba
from numba.core import compiler, serialize, typed_passes, types
from numba.core.compiler_machinery import register_pass
from numba.core.runtime import rtsys

from algexact._runtime.lean_compiler._lowering import Lower, allocator, type_of_builtin
from algexact._runtime.uncompiled import numpy_with, with_globals

_MOST_INLINED_LINES = 15  # LLVM would not inline a longer kernel anyway
_NUMPY = numpy_with(empty=allocator(None), zeros=allocator(0), ones=allocator(1))

# Kernels have no closures, `with` or expressions on whole arrays, and nobody reads their listings.
_NEEDLESS_PASSES = (
    "inline_closure_likes",
    "with_lifting",
    "inline_overloads",
    "nopython_rewrites",
    "annotate_types",
)


def lean_dispatcher(kernel: Any, on_compiling: Callable[[], None]) -> Any:
    function = with_globals(kernel.py_func, {"np": _NUMPY})
    pipeline = _pipeline(kernel.vectorize)
    dispatcher = numba.njit(pipeline_class=pipeline, **kernel.options)(function)
    if not (
        hasattr(dispatcher._cache, "load_overload") and hasattr(compiler.CompileResult, "_rebuild")
    ):
        raise NotImplementedError("numba's cache has changed")
    dispatcher._cache = _Cache(kernel, on_compiling)
    return dispatcher


class _Cache:
    """Keeps a kernel in its `KernelFiles`, apart from the long kernels that it calls.

    Numba copies each kernel into all its callers, and optimises it again in each. Here a long one
    is called where it lies, so a file also lists those that must be loaded before it.
    """

    cache_path = None

    def __init__(self, kernel: Any, on_compiling: Callable[[], None]) -> None:
        self._kernel, self._on_compiling = kernel, on_compiling

    def load_overload(self, signature: Any, context: Any) -> Any:
        for content in self._kernel.files.read(_variant(signature, context)):
            with suppress(Exception):  # unpickling can raise anything
                rtsys.initialize(context)  # numba would load its whole library as well
                arguments, called, reduced = pickle.loads(content)
                if arguments == tuple(signature):
                    for symbol, kernel, its_arguments in called:
                        llvm.add_symbol(symbol, _address(kernel, its_arguments))
                    return self._set_apart(compiler.CompileResult._rebuild(context, *reduced))
        self._on_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses, which hold in this process alone
            called = dict.fromkeys(_called_apart(result.library))
            content = serialize.dumps((tuple(signature), tuple(called), result._reduce()))
            self._kernel.files.write(_variant(signature, result.target_context), content)
        self._set_apart(result)

    def _set_apart(self, result: Any) -> Any:
        """Have callers link to the machine code of a long kernel, and not to its source."""
        code, library = self._kernel.py_func.__code__, result.library
        last_line = max(line or 0 for *_, line in code.co_lines())
        if last_line - code.co_firstlineno > _MOST_INLINED_LINES:
            library.apart = [(result.fndesc.llvm_func_name, self._kernel, result.signature.args)]
            nothing = str(library.codegen._create_empty_module(library.name))
            library._get_module_for_linking = lambda: llvm.parse_assembly(nothing)
        return result


def _variant(signature: Any, context: Any) -> str:
    settings = [getattr(numba.config, name) for name in ("OPT", "BOUNDSCHECK")]
    return repr((tuple(signature), context.codegen().magic_tuple(), numba.__version__, settings))


def _called_apart(library: Any) -> Iterator[tuple[str, Any, Any]]:
    for linked in library._linking_libraries:
        yield from getattr(linked, "apart", None) or _called_apart(linked)


def _address(kernel: Any, arguments: Any) -> int:
    kernel.compile(arguments)
    result = kernel.overloads[arguments]
    if address := result.library.get_pointer_to_function(result.fndesc.llvm_func_name):
        return address
    raise LookupError(kernel)


class _Typing:
    """Numba's typing context, but remembering what its functions give for given types."""

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        is_numbas = isinstance(function, types.Function | types.NumberClass)
        if isinstance(function, types.Dispatcher):  # a bare 0 would have a kernel compiled twice
            arguments = tuple(map(types.unliteral, arguments))
        if not keywords and (result := type_of_builtin(self._context, function, arguments)):
            return result(*map(types.unliteral, arguments))
        if keywords or not (is_numbas or inspect.isbuiltin(function)):
            return self._context.resolve_function_type(function, arguments, keywords)
        key = (function, *arguments)
        if self._known.get(key) is None:
            self._known[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._known[key]


@functools.cache
def _pipeline(vectorize: bool) -> type:
    """Return numba's usual pipeline, less what kernels do not need."""

    class LowerForLlvm(Lower):
        def pre_lower(self) -> None:
            super().pre_lower()
            if not vectorize:
                self.function.attributes.add("optsize")  # under which loops are not unrolled either
            if numba.version_info.short >= (0, 62):  # the first with LLVM's new pass manager
                _optimize_once(self.library)

    @register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(typed_passes.NativeLowering):
        _name, lowering_class = f"algexact_lowering_{vectorize}", LowerForLlvm

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            self.state.typingctx = _Typing(self.state.typingctx)
            manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            usual = typed_passes.NativeLowering
            manager.passes = [
                (Lowering if stage is usual else stage, text)
                for stage, text in manager.passes
                if stage.name() not in _NEEDLESS_PASSES
            ]
            manager.finalize()
            return [manager]

    return Pipeline


def _optimize_once(library: Any) -> None:
    """Run LLVM's full passes once. Numba runs most of them on each function, and then on all."""
    codegen = library.codegen

    def optimize() -> None:
        tidying = llvm.create_new_module_pass_manager()
        tidying.add_global_dead_code_eliminate_pass()
        tidying.add_sroa_pass()
        tidying.add_simplify_cfg_pass()
        tidying.add_instruction_combine_pass()
        tidying.add_refprune_pass()  # a count of references in a loop would stop its vectorization
        for passes, builder in (tidying, codegen._pass_builder()), codegen._module_pass_manager():
            passes.run(library._final_module, builder)

    library._optimize_functions = lambda part: setattr(part, "data_layout", codegen._data_layout)
    library._optimize_final_module = optimize
