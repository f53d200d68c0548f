"""Results for people to read: printed names and units, short tables, and LaTeX."""
