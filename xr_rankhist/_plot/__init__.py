"""Figures. No other package imports matplotlib, and callers import this one on first use."""
