"""The harness: scenarios, truth, the float64 reference, checks and the command line."""

__version__ = "0.1.0"
