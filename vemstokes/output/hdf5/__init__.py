"""The HDF5 files of results and studies."""
