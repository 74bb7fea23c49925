"""Which observation each forecast is verified against."""
