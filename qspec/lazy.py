"""Imports SciPy on first use, so that `validate` can read the solver table without waiting for it."""

from importlib import import_module
from typing import Any


class _LazySciPy:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        module = import_module(f"scipy.{name}")
        setattr(self, name, module)
        return module


scipy = _LazySciPy()
