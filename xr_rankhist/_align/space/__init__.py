"""Find the observations of each station, grid point or other label."""
