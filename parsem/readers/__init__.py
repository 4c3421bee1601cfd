"""Arrays from the files that users bring: tables, NumPy, MATLAB, HDF5 and images."""
