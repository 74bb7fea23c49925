"""Which cases belong together: strata, regions, windows, climatologies and overlap."""
