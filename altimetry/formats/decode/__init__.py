"""Text tables and netCDF variables, decoded once for tracks, swaths, points and grids alike."""
