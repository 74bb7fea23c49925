"""Join many files into one Dataset."""
