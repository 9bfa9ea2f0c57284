"""A queueing analyzer: a few lines of YAML in, a table of waits, loads and staffing out."""

from qspec.api import run
from qspec.errors import SpecError
from qspec.version import __version__

__all__ = ["SpecError", "__version__", "run"]
