"""Finding a board, examining it, and putting the flight code on it."""
