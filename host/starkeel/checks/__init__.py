"""Turning what happened into checks."""
