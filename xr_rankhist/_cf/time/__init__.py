"""The instant or interval that each value stands for."""
