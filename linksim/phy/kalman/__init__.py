"""The information in all samples of a sequence of OFDM symbols, and their linear MMSE receiver, by a Kalman filter.

With y the samples and x the user's Gaussian symbols, I(x; y) = log det Cov(y) − log det Cov(y | x). The FFT windows
split into one small problem for each bin (`posterior`). What they leave out lies at the symbol `boundaries`, in the
`transients` of the channel's taps. Given the windows, those samples have a block-tridiagonal covariance, whose block
Cholesky factorization is the filter's `step`. Start at `sources`, which says what is heard, and then at `sequence`.
"""
