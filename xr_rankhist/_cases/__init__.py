"""Which observation meets which forecast, and each case's stratum and draw."""
