"""Open files, and write them whole."""
