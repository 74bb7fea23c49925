"""Lay observations in time onto the starts and leads of a hindcast."""
