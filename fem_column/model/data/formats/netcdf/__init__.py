"""NetCDF files that follow the CF conventions."""

from .reader import SIGNATURES, read

__all__ = ["SIGNATURES", "read"]
