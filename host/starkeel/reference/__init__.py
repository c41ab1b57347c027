"""Both estimators in textbook form and float64. No algorithm code is shared with the flight code."""
