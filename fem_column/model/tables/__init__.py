"""The one reader for data files: forcing, initial profiles and observations."""

from fem_column.model.tables.layout import Layout
from fem_column.model.tables.samples import Samples, read_samples
from fem_column.model.tables.table import Table, tabulate

__all__ = ["Layout", "Samples", "Table", "read_samples", "tabulate"]
