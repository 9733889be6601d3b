"""The one transfer solver: radiances and their derivatives for any instrument, looking up or down.

Westwater et al. (1985) eq. 1 and 2, with a specular surface and a source that is linear in optical depth within each
layer. Derivatives come from one adjoint sweep. Loops run over nodes so that they vectorise; `forward` is the way in,
and `scattering` adds its terms between the same steps.
"""

import math
from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, IntArray, Single, compiled, fast_exp
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM
from retrieval_core.radiation.absorption.table import (
    COLDEST_LIQUID_K,
    LOG_PRESSURE_STEP,
    LOWEST_LOG_PRESSURE,
    REFERENCE_TEMPERATURE_K,
)
from retrieval_core.radiation.planck import COSMIC_BACKGROUND_K, FIRST_CONSTANT, SECOND_CONSTANT_K_CM

_SCALE_HEIGHT_KM = 7.5  # only for the bending of the path, which is small
_REFRACTED_RADIUS_KM = 4 / 3 * EARTH_RADIUS_KM


class Optics(NamedTuple):
    """An instrument's channels and nodes; see `AbsorptionTable`."""

    coefficients: Single  # (pressure, term, absorber and node), so that the innermost loop is a long one
    absorbers: IntArray  # which of `Columns.amounts` the table has
    logarithmic: bool
    looks_up: bool
    node_channel: IntArray
    node_weight: Array
    node_scale: Array  # tuning factor on optical depth
    co2_share: Array
    wavenumber: Array
    band_offset_k: Array
    band_slope: Array


class Columns(NamedTuple):
    """The atmospheres, shape (profile, level) from the surface up, and how each is seen."""

    pressure_hpa: Array
    temperature_k: Array
    mixing_ratio_gkg: Array
    amounts: Array  # (Absorber, profile, level)
    skin_temperature_k: Array
    emissivity: Array  # (profile, channel)
    zenith_deg: Array
    co2_ratio: Array


class Outputs(NamedTuple):
    """Filled from `first_column` on, shape (profile, column[, level]). An empty array is not wanted."""

    brightness_temperature_k: Array
    per_temperature: Array
    per_log_humidity: Array
    per_amount: Array  # (Absorber, profile, column, level)
    per_skin_temperature: Array
    per_emissivity: Array
    transmittance: Array


# Planes of the work array, each (level, node). Layer l lies between levels l and l + 1.
DEPTH, THROUGH, SLOPE, SLOPE_PER_DEPTH = 0, 1, 2, 3
SOURCE, SOURCE_PER_K, DOWN, UP = 4, 5, 6, 7
UP_REACH, DOWN_REACH, PER_DEPTH = 8, 9, 10
# From here on they are in pairs: the derivative of a layer's depth, then that of the radiance. One for each absorber.
DEPTH_PER_K, PER_K, DEPTH_PER_WATER, PER_WATER, DEPTH_PER_AMOUNT, PER_AMOUNT = 11, 12, 13, 14, 15, 16
_FIRST_ABSORBER = 3  # in the table, after dry air and the two terms of water vapour
_COLDEST_LIQUID_THETA = REFERENCE_TEMPERATURE_K / COLDEST_LIQUID_K - 1


@compiled
def solve(optics: Optics, columns: Columns, proper: bool, first_column: int, outputs: Outputs) -> None:
    """Fill `outputs`. Without `proper`, the temperature derivative leaves out the change in transmittance."""
    count, levels = columns.pressure_hpa.shape
    work = np.zeros((DEPTH_PER_AMOUNT + 2 * len(optics.absorbers), levels, len(optics.node_weight)))
    for profile in range(count):
        optical_depths(optics, columns, profile, proper, work)
        layer_terms(work)
        sources(optics, columns.temperature_k[profile], work)
        skin = planck(optics, columns.skin_temperature_k[profile])
        emissivity = at_nodes(optics, columns.emissivity[profile])
        sweep(optics, emissivity, skin[0], work)
        kelvin_per_radiance = write_brightness(optics, emissivity, work, profile, first_column, outputs)
        if outputs.per_temperature.size:
            differentiate_by_depth(work)
            differentiate_by_level(columns.mixing_ratio_gkg[profile], work)
            write_derivatives(optics, emissivity, skin, kelvin_per_radiance, work, profile, first_column, outputs)


@compiled
def at_nodes(optics: Optics, by_channel: Array) -> Array:
    """Each node's value, from its channel's."""
    by_node = np.empty(len(optics.node_channel))
    for node in range(len(by_node)):
        by_node[node] = by_channel[optics.node_channel[node]]
    return by_node


@compiled
def write_brightness(
    optics: Optics, emissivity: Array, work: Array, profile: int, first_column: int, outputs: Outputs
) -> Array:
    """And the transmittance, if it is wanted. Returns each channel's kelvins for a unit of radiance."""
    arriving = work[DOWN, 0] if optics.looks_up else work[UP, -1]
    radiance, per_radiance = np.zeros(len(optics.wavenumber)), np.empty(len(optics.wavenumber))
    for node, channel in enumerate(optics.node_channel):
        radiance[channel] += optics.node_weight[node] * arriving[node]
    for channel, wavenumber in enumerate(optics.wavenumber):
        photons, slope = radiance[channel] / (FIRST_CONSTANT * wavenumber**3), optics.band_slope[channel]
        effective_k = SECOND_CONSTANT_K_CM * wavenumber / np.log1p(1 / photons)
        own_k = (effective_k - optics.band_offset_k[channel]) / slope
        outputs.brightness_temperature_k[profile, first_column + channel] = own_k
        per_radiance[channel] = effective_k**2 / (
            SECOND_CONSTANT_K_CM * wavenumber * slope * radiance[channel] * (1 + photons)
        )
    if outputs.per_temperature.size or outputs.transmittance.size:
        _reach(optics, emissivity, work)
    if outputs.transmittance.size:
        seen = work[DOWN_REACH] if optics.looks_up else work[UP_REACH]
        sum_nodes(seen, optics, np.full(len(radiance), 1.0), outputs.transmittance[profile, first_column:])
    return per_radiance


@compiled
def write_derivatives(
    optics: Optics,
    emissivity: Array,
    skin: tuple[Array, Array],
    kelvin_per_radiance: Array,
    work: Array,
    profile: int,
    first_column: int,
    outputs: Outputs,
) -> None:
    """Of each channel, from those of its nodes. `skin` is the ground's Planck radiance, and its derivative."""
    sum_nodes(work[PER_K], optics, kelvin_per_radiance, outputs.per_temperature[profile, first_column:])
    sum_nodes(work[PER_WATER], optics, kelvin_per_radiance, outputs.per_log_humidity[profile, first_column:])
    for place, absorber in enumerate(optics.absorbers):
        by_channel = outputs.per_amount[absorber, profile, first_column:]
        sum_nodes(work[PER_AMOUNT + 2 * place], optics, kelvin_per_radiance, by_channel)
    for node, channel in enumerate(optics.node_channel):
        reach = optics.node_weight[node] * work[UP_REACH, 0, node] * kelvin_per_radiance[channel]
        column = first_column + channel
        outputs.per_skin_temperature[profile, column] += reach * emissivity[node] * skin[1][channel]
        outputs.per_emissivity[profile, column] += reach * (skin[0][channel] - work[DOWN, 0, node])


@compiled
def path_factors(pressure_hpa: Array, zenith_deg: float, looks_up: bool) -> Array:
    """Slant length over vertical depth for each layer of one profile: the secant, but through spherical shells."""
    radius_km = _REFRACTED_RADIUS_KM if looks_up else EARTH_RADIUS_KM
    across_km, factors = radius_km * math.sin(math.radians(zenith_deg)), np.empty(len(pressure_hpa) - 1)
    lower_km, lower_along_km = radius_km, math.sqrt(radius_km**2 - across_km**2)
    for layer in range(len(factors)):
        upper_km = radius_km + _SCALE_HEIGHT_KM * math.log(pressure_hpa[0] / pressure_hpa[layer + 1])
        along_km = math.sqrt(upper_km**2 - across_km**2)
        factors[layer] = (upper_km + lower_km) / (along_km + lower_along_km)
        lower_km, lower_along_km = upper_km, along_km
    return factors


@compiled
def optical_depths(optics: Optics, columns: Columns, profile: int, proper: bool, work: Array) -> None:
    """Slant optical depth of each layer, and its derivatives by the layer's mean temperature and amounts."""
    pressure_hpa, temperature_k = columns.pressure_hpa[profile], columns.temperature_k[profile]
    water_gkg, more_co2 = columns.mixing_ratio_gkg[profile], columns.co2_ratio[profile] - 1
    slant = path_factors(pressure_hpa, columns.zenith_deg[profile], optics.looks_up)
    table, scale, co2_share = optics.coefficients, optics.node_scale, optics.co2_share
    nodes, cells = np.uint64(len(scale)), table.shape[2]  # unsigned, so that the loops are vectorised
    k, k_per_theta = np.empty(cells), np.empty(cells)
    theta_below = -1.0

    for layer in range(len(slant)):
        mean_hpa = (pressure_hpa[layer] + pressure_hpa[layer + 1]) / 2
        position = min(max((math.log(mean_hpa) - LOWEST_LOG_PRESSURE) / LOG_PRESSURE_STEP, 0.0), len(table) - 1.001)
        row = int(position)
        share = np.float32(position - row)

        mean_k = (temperature_k[layer] + temperature_k[layer + 1]) / 2
        theta = REFERENCE_TEMPERATURE_K / mean_k - 1
        if optics.logarithmic:
            _exponentials(table, row, share, theta, k, k_per_theta)
        else:
            _microwave(table, row, share, theta, theta_below, k, k_per_theta, _FIRST_ABSORBER * len(scale))
        theta_below = theta

        theta_per_k = -REFERENCE_TEMPERATURE_K / mean_k**2 if proper else 0.0
        water = (water_gkg[layer] + water_gkg[layer + 1]) / 2
        path_hpa = slant[layer] * (pressure_hpa[layer] - pressure_hpa[layer + 1])
        for node in range(nodes):
            linear, square, path = k[nodes + node], k[nodes + nodes + node], path_hpa * scale[node]
            work[DEPTH, layer, node] = path * (
                k[node] * (1 + co2_share[node] * more_co2) + water * (linear + water * square)
            )
            work[DEPTH_PER_WATER, layer, node] = path * (linear + 2 * water * square)
        for node in range(nodes):
            total = k_per_theta[node] * (1 + co2_share[node] * more_co2)
            total += water * (k_per_theta[nodes + node] + water * k_per_theta[nodes + nodes + node])
            work[DEPTH_PER_K, layer, node] = path_hpa * scale[node] * theta_per_k * total
        for place in range(len(optics.absorbers)):
            amounts = columns.amounts[optics.absorbers[place], profile]
            amount, first = (amounts[layer] + amounts[layer + 1]) / 2, np.uint64(_FIRST_ABSORBER + place) * nodes
            plane = DEPTH_PER_AMOUNT + 2 * place
            for node in range(nodes):
                work[plane, layer, node] = path_hpa * scale[node] * k[first + node]
            if amount != 0:
                for node in range(nodes):
                    work[DEPTH, layer, node] += amount * work[plane, layer, node]
                    work[DEPTH_PER_K, layer, node] += (
                        amount * path_hpa * scale[node] * theta_per_k * k_per_theta[first + node]
                    )


@compiled
def _term(table: Single, row: int, share: np.float32, term: int, cell: int) -> float:
    """One coefficient, between two of the table's pressures."""
    return float(table[row, term, cell] + share * (table[row + 1, term, cell] - table[row, term, cell]))


@compiled
def _microwave(
    table: Single,
    row: int,
    share: np.float32,
    theta: float,
    theta_below: float,
    k: Array,
    k_per_theta: Array,
    gases: int,
) -> None:
    """Liquid keeps its coldest value. So after a cold layer it is there already, since only gravity would change it."""
    is_cold = theta > _COLDEST_LIQUID_THETA
    _polynomials(table, row, share, theta, k, k_per_theta, 0, gases if is_cold else len(k))
    if is_cold and theta_below <= _COLDEST_LIQUID_THETA:
        _polynomials(table, row, share, _COLDEST_LIQUID_THETA, k, k_per_theta, gases, len(k))
        for cell in range(gases, len(k)):
            k_per_theta[cell] = 0.0


@compiled
def _polynomials(
    table: Single, row: int, share: np.float32, theta: float, k: Array, k_per_theta: Array, first: int, end: int
) -> None:
    for cell in range(np.uint64(first), np.uint64(end)):  # unsigned, so that the loop is vectorised
        c0, c1 = _term(table, row, share, 0, cell), _term(table, row, share, 1, cell)
        c2, c3 = _term(table, row, share, 2, cell), _term(table, row, share, 3, cell)
        c4 = _term(table, row, share, 4, cell)
        k[cell] = c0 + theta * (c1 + theta * (c2 + theta * (c3 + theta * c4)))
        k_per_theta[cell] = c1 + theta * (2.0 * c2 + theta * (3.0 * c3 + theta * 4.0 * c4))


@compiled
def _exponentials(table: Single, row: int, share: np.float32, theta: float, k: Array, k_per_theta: Array) -> None:
    for cell in range(len(k)):
        c1, c2 = _term(table, row, share, 1, cell), _term(table, row, share, 2, cell)
        k[cell] = value = fast_exp(_term(table, row, share, 0, cell) + theta * (c1 + theta * c2))
        k_per_theta[cell] = value * (c1 + 2.0 * theta * c2)


@compiled
def layer_terms(work: Array) -> None:
    """A layer emits B_near (1 - t) + (B_far - B_near) f, with t = exp(-depth) and f = (1 - t) / depth - t."""
    depths, through = work[DEPTH].reshape(-1), work[THROUGH].reshape(-1)
    slope, slope_per_depth = work[SLOPE].reshape(-1), work[SLOPE_PER_DEPTH].reshape(-1)
    for cell in range(len(depths)):
        depth = depths[cell]
        t = fast_exp(-depth)
        inverse = 1 / max(depth, 0.01)
        series = 1 / 2 - depth * (1 / 3 - depth * (1 / 8 - depth * (1 / 30)))  # the exact form cancels in thin layers
        f_over_depth = series if depth < 0.01 else ((1 - t) * inverse - t) * inverse
        through[cell] = t
        slope[cell] = f_over_depth * depth
        slope_per_depth[cell] = t - f_over_depth


@compiled
def planck(optics: Optics, temperature_k: float) -> tuple[Array, Array]:
    """Each channel's Planck radiance at one temperature, and its derivative."""
    source, per_k = np.empty(len(optics.wavenumber)), np.empty(len(optics.wavenumber))
    for channel in range(len(source)):
        wavenumber, slope = optics.wavenumber[channel], optics.band_slope[channel]
        effective_k = optics.band_offset_k[channel] + slope * temperature_k
        exponent = min(SECOND_CONSTANT_K_CM * wavenumber / effective_k, 600.0)
        photons = 1 / math.expm1(exponent)
        source[channel] = FIRST_CONSTANT * wavenumber**3 * photons
        per_k[channel] = source[channel] * (1 + photons) * exponent * slope / effective_k
    return source, per_k


@compiled
def sources(optics: Optics, temperature_k: Array, work: Array) -> None:
    """`planck` at every level and node, arranged to vectorise."""
    if optics.logarithmic:
        _infrared_sources(optics, temperature_k, work)
        return
    # In the microwave, 1 / (exp(x) - 1) is 1/x - 1/2 + x/12 - x^3/720 to a part in 1e9, and no band needs correcting.
    nodes = len(optics.node_channel)
    quantum_k, scale = np.empty(nodes), np.empty(nodes)
    for node in range(nodes):
        wavenumber = optics.wavenumber[optics.node_channel[node]]
        quantum_k[node], scale[node] = (
            SECOND_CONSTANT_K_CM * wavenumber,
            FIRST_CONSTANT / SECOND_CONSTANT_K_CM * wavenumber**2,
        )
    for level in range(len(temperature_k)):
        air_k, coldness = temperature_k[level], 1 / temperature_k[level]
        for node in range(nodes):
            x = quantum_k[node] * coldness
            work[SOURCE, level, node] = scale[node] * air_k * (1 - x / 2 + x * x * (1 / 12 - x * x / 720))
            work[SOURCE_PER_K, level, node] = scale[node] * (1 - x * x * (1 / 12 - x * x / 240))


@compiled
def _infrared_sources(optics: Optics, temperature_k: Array, work: Array) -> None:
    levels, channels = len(temperature_k), len(optics.wavenumber)
    source, per_k = np.empty(channels), np.empty(channels)
    for level in range(levels):
        for channel in range(channels):
            wavenumber, slope = optics.wavenumber[channel], optics.band_slope[channel]
            coldness = 1 / (optics.band_offset_k[channel] + slope * temperature_k[level])
            exponent = SECOND_CONSTANT_K_CM * wavenumber * coldness
            photons = 1 / (fast_exp(exponent) - 1)
            source[channel] = FIRST_CONSTANT * wavenumber**3 * photons
            per_k[channel] = source[channel] * (1 + photons) * exponent * slope * coldness
        for node in range(len(optics.node_channel)):
            own = np.uint64(optics.node_channel[node])
            work[SOURCE, level, node], work[SOURCE_PER_K, level, node] = source[own], per_k[own]


@compiled
def sweep(optics: Optics, emissivity: Array, skin_source: Array, work: Array) -> None:
    """Carry radiance down from space and, for a satellite, back up."""
    through, slope, source, down, up = work[THROUGH], work[SLOPE], work[SOURCE], work[DOWN], work[UP]
    top, nodes = len(source) - 1, len(emissivity)
    cosmic = planck(optics, COSMIC_BACKGROUND_K)[0]
    for node in range(nodes):
        down[top, node] = cosmic[optics.node_channel[node]]
    for layer in range(top - 1, -1, -1):
        for node in range(nodes):
            near, far = source[layer, node], source[layer + 1, node]
            down[layer, node] = _leaving(down[layer + 1, node], near, far, through[layer, node], slope[layer, node])
    if not optics.looks_up:
        for node in range(nodes):
            up[0, node] = down[0, node] + emissivity[node] * (skin_source[optics.node_channel[node]] - down[0, node])
        for layer in range(top):
            for node in range(nodes):
                near, far = source[layer + 1, node], source[layer, node]
                up[layer + 1, node] = _leaving(up[layer, node], near, far, through[layer, node], slope[layer, node])


@compiled
def _leaving(entering: float, near: float, far: float, through: float, slope: float) -> float:
    """The radiance that leaves a layer, whose source is `near` on that side and `far` on the other."""
    return near + (entering - near) * through + (far - near) * slope


@compiled
def _reach(optics: Optics, emissivity: Array, work: Array) -> None:
    """The share of the upward and of the downward radiance at each level that reaches the instrument."""
    through, up_reach, down_reach = work[THROUGH], work[UP_REACH], work[DOWN_REACH]
    top, nodes = len(through) - 1, len(emissivity)
    for node in range(nodes):
        up_reach[top, node] = 0.0 if optics.looks_up else 1.0
    for layer in range(top - 1, -1, -1):
        for node in range(nodes):
            up_reach[layer, node] = up_reach[layer + 1, node] * through[layer, node]
    for node in range(nodes):
        down_reach[0, node] = 1.0 if optics.looks_up else (1 - emissivity[node]) * up_reach[0, node]
    for layer in range(top):
        for node in range(nodes):
            down_reach[layer + 1, node] = down_reach[layer, node] * through[layer, node]


@compiled
def differentiate_by_depth(work: Array) -> None:
    """Half the derivative of each node's radiance by each layer's slant optical depth."""
    levels, nodes = work.shape[1:]
    cells = (levels - 1) * nodes
    flat = work.reshape(len(work), -1)
    # Slices from `nodes` on are the same plane one level higher.
    through, source_below, source_above = flat[THROUGH], flat[SOURCE], flat[SOURCE, nodes:]
    up_reach, down_reach, per_depth = flat[UP_REACH, nodes:], flat[DOWN_REACH], flat[PER_DEPTH]
    up, down, slope_per_depth = flat[UP], flat[DOWN, nodes:], flat[SLOPE_PER_DEPTH]
    for cell in range(cells):
        gradient = (source_below[cell] - source_above[cell]) * slope_per_depth[cell]
        upward = (source_above[cell] - up[cell]) * through[cell] + gradient
        downward = (source_below[cell] - down[cell]) * through[cell] - gradient
        per_depth[cell] = (up_reach[cell] * upward + down_reach[cell] * downward) / 2  # half to each level


@compiled
def differentiate_by_level(mixing_ratio_gkg: Array, work: Array) -> None:
    """From that, its derivatives by each level's temperature, ln(humidity) and absorber amounts."""
    levels, nodes = work.shape[1:]
    cells = (levels - 1) * nodes
    flat = work.reshape(len(work), -1)
    through, slope, per_depth = flat[THROUGH], flat[SLOPE], flat[PER_DEPTH]
    up_reach, down_reach = flat[UP_REACH, nodes:], flat[DOWN_REACH]
    for plane in range(DEPTH_PER_K, len(work), 2):
        depth_per_amount, below, above = flat[plane], flat[plane + 1], flat[plane + 1, nodes:]
        for cell in range(len(below)):  # the top row of per_depth stays zero
            below[cell] = per_depth[cell] * depth_per_amount[cell]
        for cell in range(cells):
            above[cell] += per_depth[cell] * depth_per_amount[cell]

    below, above = flat[PER_K], flat[PER_K, nodes:]
    per_k_below, per_k_above = flat[SOURCE_PER_K], flat[SOURCE_PER_K, nodes:]
    for cell in range(cells):
        near = 1 - through[cell] - slope[cell]
        below[cell] += (up_reach[cell] * slope[cell] + down_reach[cell] * near) * per_k_below[cell]
    for cell in range(cells):
        near = 1 - through[cell] - slope[cell]
        above[cell] += (up_reach[cell] * near + down_reach[cell] * slope[cell]) * per_k_above[cell]
    for level in range(levels):
        for node in range(nodes):
            work[PER_WATER, level, node] *= mixing_ratio_gkg[level]


@compiled
def sum_nodes(by_node: Array, optics: Optics, factor: Array, by_channel: Array) -> None:
    for node, channel in enumerate(optics.node_channel):
        weight = optics.node_weight[node] * factor[channel]
        if weight != 0:
            for level in range(len(by_node)):
                by_channel[channel, level] += weight * by_node[level, node]
