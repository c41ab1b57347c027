"""Gets the flight code onto a target and talks to it. Knows no navigation."""
