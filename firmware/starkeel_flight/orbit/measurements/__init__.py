"""One file for each kind of measurement. Each turns a measurement and a state into weighted rows."""
