"""The one reading of starts, leads and the instants or intervals that values stand for."""
