"""Split R-hat and effective sample size of Markov chains."""

import numpy as np

from bruc.arrays import Floats


def mixing(draws: Floats) -> tuple[Floats, Floats]:
    """R-hat and the effective size of each quantity in `draws`, of shape (chains, iterations, quantities).

    Both use ranks and half-chains. Autocorrelations are summed in pairs while those are positive (Geyer).
    """
    chains, length = 2 * draws.shape[0], draws.shape[1] // 2
    pooled = np.ascontiguousarray(draws[:, : 2 * length].reshape(chains * length, -1).T)
    ordered = np.sort(pooled, axis=1)
    # Ties, which an integration point's θ is full of, share a rank.
    ranks = np.array([np.searchsorted(row, values) for row, values in zip(ordered, pooled, strict=True)])
    halves = ranks.reshape(-1, chains, length).astype(float)
    means = halves.mean(axis=2)
    spectrum = np.fft.rfft(halves - means[..., None], 2 * length)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1))[:, :length] / (length - 1)
    within = covariance[:, 0]
    total = within * (length - 1) / length + means.var(axis=1, ddof=1)
    varies = total > 0
    total = np.where(varies, total, 1.0)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    pairs = correlation[:, 0 : length - 1 : 2] + correlation[:, 1:length:2]
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    r_hat = np.sqrt(total / np.maximum(within, 1e-300))
    return np.where(varies, r_hat, 1.0), chains * length / np.where(varies, np.maximum(time, 0.5), 1.0)
