"""What the exponential smoothers share.

`ets.py` has the recursion and the forecast variances of simple smoothing, Holt and Holt-Winters.
`initial_state.py` has the rules for starting values, and `estimation.py` fits the parameters.
"""
