"""XDMF, NetCDF, tables, checkpoints and figures."""
