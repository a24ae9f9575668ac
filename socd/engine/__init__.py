"""Robust square-root Kalman filtering and Gaussian sums, for any model. It knows no battery.

`factor` works on a covariance's square root. `update` takes a reading, with the gain that one of
the `criteria` gives it. `gaussian_sum` weighs, merges and drops hypotheses.
"""
