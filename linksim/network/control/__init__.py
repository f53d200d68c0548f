"""The controller's work on each report, from CSI to a plan.

`csi` says what it knows, `designer` calls the scheme, and `planning` completes the design. For that, `forecast` sends
the plan along the signal path on Monte Carlo samples of the CSI's `posterior`. From those, `adaptation` chooses the
modulation and coding scheme (MCS), and `leakage` the wiretap code's random bits.
"""
