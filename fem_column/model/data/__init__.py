"""The one reader for data files: forcing, initial profiles and observations."""

from .options import ReadOptions
from .samples import Samples, read_samples
from .table import Table, tabulate

__all__ = ["ReadOptions", "Samples", "Table", "read_samples", "tabulate"]
