"""Write results and figures whole, without harm to other files."""
