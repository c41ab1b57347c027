"""The places where the flight code can run."""
