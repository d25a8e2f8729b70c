"""A spectral measure: sums over windows, then a value from the sums."""

import attrs

import eegframe as ef


@attrs.frozen(kw_only=True)
class SpectralEdge(ef.SpectralMeasure):
    """The frequency below which `share` of a band's power lies."""

    outputs = {"edge": "Hz"}

    share: float = 0.95

    def accumulate(self, spectra):
        return {"power": spectra.channel_power()}  # channel x frequency

    def from_sums(self, sums, bins, sites):
        def edge(power, freqs):
            below = power.cumsum(axis=-1)
            return freqs[(below >= self.share * below[:, -1:]).argmax(axis=-1)]

        return {"edge": bins.reduce(edge, sums["power"])}
