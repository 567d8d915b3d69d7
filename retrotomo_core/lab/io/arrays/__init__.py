"""NumPy, MATLAB and HDF5 arrays, which become one long table for the common table code."""
