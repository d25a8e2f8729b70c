"""Counting patterns of phase lead and lag."""

import numpy as np

from eegframe.dsp.compiled import Index, kernel


@kernel
def lead_patterns(signals: np.ndarray, first: np.ndarray, second: np.ndarray, length: int, lag: int) -> np.ndarray:
    """Pair x 2^length: how often each pattern of `length` signs, `lag` samples apart, occurs.

    The sign is that of the sine of the phase difference, which wraps it. A difference of zero counts as a lag.
    """
    samples = signals.shape[1]
    real, imag = np.empty(signals.shape), np.empty(signals.shape)
    for c in range(len(signals)):
        for t in range(samples):
            scale = 1 / np.sqrt(signals[c, t].real ** 2 + signals[c, t].imag ** 2)
            real[c, t], imag[c, t] = signals[c, t].real * scale, signals[c, t].imag * scale
    count = max(samples - (length - 1) * lag, 0)
    leads, codes, out = np.empty(samples, np.uint8), np.empty(count, np.uint8), np.zeros((len(first), 2**length))
    for p in range(len(first)):
        a, b = Index(first[p]), Index(second[p])
        for t in range(samples):
            leads[t] = imag[a, t] * real[b, t] - real[a, t] * imag[b, t] > 1e-10
        codes[:] = 0
        for k in range(length):
            offset = Index(k * lag)
            for t in range(count):
                codes[t] = codes[t] + codes[t] + leads[offset + Index(t)]
        for pattern in range(2**length):  # a pass each is quicker than scattered increments, as it runs in vectors
            found, wanted = np.int32(0), np.uint8(pattern)
            for t in range(count):
                found = np.int32(found + np.int32(codes[t] == wanted))
            out[p, pattern] = found
    return out
