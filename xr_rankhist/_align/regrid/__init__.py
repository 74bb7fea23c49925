"""Put observations on the forecast's grid or stations."""
