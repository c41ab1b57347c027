"""Scenarios: what is flown, with which sensors and faults, and what must come of it."""
