"""Talking to the flight code in the terms of navigation."""
