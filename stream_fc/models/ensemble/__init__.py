"""The parts of `auto`: its members, their weights, and the calibration of its intervals."""
