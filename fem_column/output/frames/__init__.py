"""The states of a run as it goes: XDMF and HDF5 files, which are checkpoints too."""
