"""A channel as a weighted sum of monochromatic nodes, each with a tabulated absorption coefficient."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from retrieval_core.arrays import Array, IntArray, Single

LOWEST_LOG_PRESSURE = float(np.log(0.002))
LOG_PRESSURE_STEP = 0.05
TABLE_PRESSURE_HPA = np.exp(LOWEST_LOG_PRESSURE + LOG_PRESSURE_STEP * np.arange(267))  # up to 1195 hPa
REFERENCE_TEMPERATURE_K = 250.0
COLDEST_LIQUID_K = 243.0  # colder droplets absorb as these do, since the model of their permittivity ends here
MICROWAVE_TERMS = 5
INFRARED_TERMS = 3


class Absorber(IntEnum):
    """What absorbs in proportion to its amount, besides dry air and water vapour."""

    LIQUID = 0  # of cloud, in g/kg
    OZONE = 1  # in ppmv


@dataclass(frozen=True, eq=False)
class AbsorptionTable:
    """The vertical optical depth of a layer is its depth in hPa times the sum of k x amount over the absorbers.

    The amounts are 1 (dry air), w, w^2 (w in g/kg), and then those of `absorbers`. Pressure, temperature and amounts
    are the means of the layer's two levels. With theta = 250 K / T - 1, the coefficients are those of a polynomial in
    theta, lowest power first. It gives k itself in the microwave, where water's share can be negative, and ln k in the
    infrared, where k spans many decades.
    """

    coefficients: Single  # (TABLE_PRESSURE_HPA, absorber, term, node); linear in ln p between rows
    node_channel: IntArray  # (node,), counted from 0
    node_weight: Array  # (node,); sums to 1 in each channel
    absorbers: tuple[Absorber, ...]
    logarithmic: bool  # the polynomial gives ln k
    co2_share: Array  # (node,): the part of the dry term that scales with CO2
    reference_co2_ppmv: float = 1.0

    def for_channels(self, index: IntArray) -> "AbsorptionTable":
        """The nodes of some channels, padded with weightless ones to fill whole vector registers."""
        groups = [np.flatnonzero(self.node_channel == channel) for channel in index]
        nodes = np.concatenate(groups)
        padding = (0, -len(nodes) % 8)
        padded = np.pad(nodes, padding, mode="edge")
        return replace(
            self,
            coefficients=np.ascontiguousarray(self.coefficients[..., padded]),
            node_channel=np.pad(np.repeat(np.arange(len(groups)), [len(group) for group in groups]), padding),
            node_weight=np.pad(self.node_weight[nodes], padding),
            co2_share=self.co2_share[padded],
        )
