"""The one reader for data files: forcing, initial profiles and observations.

`formats` turns any file into a `Sheet` of named columns. A `Record` is one variable of it, in the
file's own times and depths. `Samples` are that record on a model's. A `Table` interpolates them.
"""

from .options import KEYS, ReadOptions, read_options
from .profiles import as_profiles
from .record import Record, read_record
from .samples import Samples, read_samples
from .table import Table, tabulate

__all__ = [
    "KEYS", "ReadOptions", "Record", "Samples", "Table", "as_profiles", "read_options",
    "read_record", "read_samples", "tabulate",
]  # fmt: skip
