"""Find the observations of each valid time."""
