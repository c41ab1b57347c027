"""Gyro calibration, guidance and control."""
