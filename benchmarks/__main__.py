"""Runs the named benchmarks, or all: every module here that has a `main`."""

import importlib
import pkgutil
import subprocess
import sys

import benchmarks

available = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name != "__main__"]
names = sys.argv[1:] or available
if unknown := sorted(set(names) - set(available)):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. docs/performance.md lists them.")
if len(names) > 1:
    # A process each, or one benchmark's peak memory would count in the next one's.
    for name in names:
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
elif main := getattr(importlib.import_module(f"benchmarks.{names[0]}"), "main", None):
    main()
