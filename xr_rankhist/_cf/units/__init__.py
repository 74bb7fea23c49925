"""What a variable measures, and in which units."""
