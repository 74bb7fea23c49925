"""The sheet of a report."""
