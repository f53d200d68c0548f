"""Wiener prediction of a fading link from noisy reports of its past.

The link a(t) has unit power and Jakes's autocorrelation J0(2π f_D τ). Report k is y_k = a(t_k) plus independent noise
of variance ε. The linear MMSE prediction is wᵀ y, where w solves the Wiener–Hopf equations

    (R + ε I) w = r,    R_kl = J0(2π f_D (t_k − t_l)),    r_k = the mean of J0(2π f_D (t − t_k)) over the times t served

and its error variance is 1 − wᵀ r. Without a Doppler shift, that is the mean of the reports.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from linksim.numerics.arrays import FloatArray

# Exact reports would make the equations singular, and the weights would amplify the channel models' interpolation.
LEAST_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Predictor:
    """Weights for the reports of any number of links, each with its own noise.

    With `unit_weights`, the reports' sum is again a link of unit power plus independent noise. So it can stand for a
    single report, whose noise is the sum of the weights' squares times ε, with `correlation` in place of J0.

    Attributes:
        doppler_hz: f_D.
        reports_s: (H,), the reports' times.
        weights: (..., H), w.
        error: (...), the error variance, over the link's power.
    """

    doppler_hz: float
    reports_s: FloatArray
    weights: FloatArray
    error: FloatArray

    @classmethod
    def of(cls, doppler_hz: float, reports_s: FloatArray, noise: FloatArray, served_s: FloatArray) -> "Predictor":
        """The one prediction that is best over the times `served_s`, (S,) or (..., S), for the variances ε (...)."""
        strengths, modes = np.linalg.eigh(_jakes(doppler_hz, reports_s, reports_s))
        wanted = _jakes(doppler_hz, served_s, reports_s).mean(axis=-2) @ modes
        weights = wanted / (np.maximum(strengths, 0) + np.maximum(noise, LEAST_NOISE)[..., None])
        return cls(doppler_hz, reports_s, weights @ modes.T, np.maximum(1 - np.sum(weights * wanted, axis=-1), 0))

    @property
    def unit_weights(self) -> FloatArray:
        """(..., H): w / √(wᵀ R w)."""
        covariance = _jakes(self.doppler_hz, self.reports_s, self.reports_s)
        return self.weights / np.sqrt(np.sum(self.weights @ covariance * self.weights, axis=-1, keepdims=True))

    def correlation(self, times_s: FloatArray) -> FloatArray:
        """(..., S): between the link's part in the prediction and the link at the times (S,) or (..., S)."""
        shared = _jakes(self.doppler_hz, times_s, self.reports_s) @ self.unit_weights[..., None]
        return np.clip(shared[..., 0], -1, 1)


def _jakes(doppler_hz: float, first_s: FloatArray, second_s: FloatArray) -> FloatArray:
    return j0(2 * np.pi * doppler_hz * np.subtract.outer(first_s, second_s))
