"""Keeps compiled kernels on disk, keyed by all the source that went into them."""

import contextlib
import functools
import glob
import hashlib
import pickle
import re
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (lpacfd[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _CacheFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Names a kernel's file by its content, and writes it before the index that leads to it.

    Numba numbers the files and writes the index first. A kill or a full disk in between would
    leave the new index leading to the last release's machine code.
    """

    def __init__(self, folder: str, stem: str, source_stamp: Any) -> None:
        super().__init__(folder, stem, source_stamp)
        self._folder, self._stem = Path(folder), stem

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        name = self._name_of(content)
        with self._open_for_write(self._folder / name) as file:
            file.write(content)
        index = self._load_index() | {key: name}
        self._save_index(index)
        for path in self._folder.glob(f"{glob.escape(self._stem)}.*.nbc"):
            if path.name not in index.values():
                path.unlink(missing_ok=True)

    def _load_data(self, name: str) -> Any:
        content = (self._folder / name).read_bytes()
        return pickle.loads(content) if name == self._name_of(content) else None

    def _name_of(self, content: bytes) -> str:
        return f"{self._stem}.{hashlib.sha256(content).hexdigest()[:16]}.nbc"


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, which on its own misses edits to the modules that a kernel calls into."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CacheFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        sources = _fingerprint(self._py_func.__module__)
        return (*super()._index_key(signature, codegen), sources, numba.config.BOUNDSCHECK)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first load all that it can compile, scipy.linalg included, which takes half
        # a second. Compiled code needs only the allocator, unless it hashes strings.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            # A power cut can leave a file cut short, which must not stop every later start.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        # A full disk must not stop a kernel that has compiled.
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of the module's source, and of all that it imports from this package."""
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in found:
            found.add(name)
            for parent, members in _IMPORT.findall(_source(name)):
                waiting += [parent, *(f"{parent}.{word}" for word in re.findall(r"\w+", members))]
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()


@functools.cache
def _source(module: str) -> str:
    try:
        return (_ROOT / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    except OSError:
        return ""
