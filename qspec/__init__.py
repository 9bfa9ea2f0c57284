"""A queueing analyzer: a few lines of YAML in, a table of waits, loads and staffing out."""

from qspec.api import analyze, run
from qspec.errors import SpecError
from qspec.version import __version__
from qspec.warning import SpecWarning

__all__ = ["SpecError", "SpecWarning", "__version__", "analyze", "run"]
