"""Plan the verification of a forecast, and put it into words."""
