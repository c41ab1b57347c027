"""Everything that goes on the board."""
