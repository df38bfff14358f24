"""HDF5 and VTU files, tables and plots."""
