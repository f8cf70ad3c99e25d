"""What the exponential smoothers share."""
