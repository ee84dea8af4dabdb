"""Compiling a function only as part of the kernels that call it.

Numba optimises every function together with all that it calls and turns the lot into machine
code, so a leaf is compiled again at each level above it. A function that Python never calls needs
no machine code of its own. Leaving the work to the kernel at the top halves the first run's wait.
Should a later Numba rename the two hooks below, they are merely not called.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Fragment(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Left to the kernel that links this library in."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Numba keeps this copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM emits no code for these.
        super()._finalize_final_module()


class FragmentCompiler(Compiler):
    """Numba's usual pipeline, ending in a library that is only linked."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Fragment(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
