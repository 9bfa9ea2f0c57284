"""Runs the named benchmarks, or all: every module here that has a `main`."""

import importlib
import pkgutil
import sys

import benchmarks

available = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name != "__main__"]
for name in sys.argv[1:] or available:
    module = importlib.import_module(f"benchmarks.{name}")
    if hasattr(module, "main"):
        module.main()
