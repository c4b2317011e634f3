"""Many series: the series table, order in time, grids and history."""
