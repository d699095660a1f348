"""Compile kernels with numba's LLVM, and keep the machine code on disk under a hash of its source."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Collection
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm
import platformdirs
from numba.core.compiler_lock import global_compiler_lock

from sohx.backends.native.loops import LoopWriter
from sohx.backends.storage import Field
from sohx.backends.tracing import Trace

_CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    """Where compiled kernels are kept. It can be deleted at any time."""
    return Path(os.environ.get("SOHX_CACHE_DIR") or platformdirs.user_cache_dir("sohx"))


class _Compiler:
    def __init__(self) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        self.triple, self.cpu = llvm.get_process_triple(), llvm.get_host_cpu_name()
        try:
            self.features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            self.features = ""
        self.vector_bytes = 64 if "+avx512f" in self.features else 32
        self.machine = self._machine()
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self._machine())
        self.addresses: dict[str, int] = {}

    def _machine(self) -> llvm.TargetMachine:
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.cpu, self.features, opt=2, codemodel="jitdefault", jit=True)

    def address(self, trace: Trace, folded: Collection[Field], prefetch: bool) -> int:
        text = LoopWriter(trace, folded, self.vector_bytes, self.triple.startswith("x86_64"), prefetch).text()
        identity = f"{llvm.llvm_version_info}{self.triple}{self.cpu}{self.features}{text}"
        name = "sohx_" + hashlib.sha256(identity.encode()).hexdigest()[:32]
        if name not in self.addresses:
            path = cache_folder() / f"{name}.bin"
            code = _read(path) or _write(path, self._compile(text.replace("@KERNEL", f"@{name}")))
            self.engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self.engine.finalize_object()
            self.addresses[name] = self.engine.get_function_address(name)
        return self.addresses[name]

    def _compile(self, text: str) -> bytes:
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = self.triple, str(self.machine.target_data)
        module.verify()
        return self.machine.emit_object(module)


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _write(path: Path, code: bytes) -> bytes:
    # A cache that cannot be written only costs the next run some time.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(hashlib.sha256(code).digest() + code)
        os.replace(draft.name, path)
    return code


_compiler = cache(_Compiler)


def compile_kernel(trace: Trace, folded: Collection[Field], *, prefetch: bool) -> int:
    """The address of the kernel's machine code, valid for the life of the process."""
    with global_compiler_lock:
        return _compiler().address(trace, folded, prefetch)
