"""The one reader for data files: forcing, initial profiles and observations."""

from .layout import Layout
from .samples import Samples, read_samples
from .table import Table, tabulate

__all__ = ["Layout", "Samples", "Table", "read_samples", "tabulate"]
