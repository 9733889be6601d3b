"""Multiple scattering by precipitation, in the delta-Eddington approximation, with its adjoint.

The diffuse radiance is I + 3 mu H. With a the optical depth of absorption and r three times that of transport, it obeys
dH = a (B - I) and dI = -r H upwards, between Marshak's conditions at the ground and in space. On the layers that is a
symmetric ladder, so one solver serves the adjoint too. What that field scatters into the line of sight is then added to
the sweep of `transfer` (Kummerow 1993; Bauer et al. 2006), which stays exact where nothing scatters.
"""

import numpy as np

from retrieval_core.arrays import Array, compiled
from retrieval_core.atmosphere.precipitation import RADIUS_RANGE_UM
from retrieval_core.atmosphere.thermodynamics import GRAVITY_M_S2
from retrieval_core.radiation import transfer
from retrieval_core.radiation.hydrometeors import ABSORBED, FORWARD, RADIUS_STEPS, SCATTERED, Falling, Particles
from retrieval_core.radiation.planck import COSMIC_BACKGROUND_K
from retrieval_core.radiation.transfer import (
    DEPTH,
    DEPTH_PER_AMOUNT,
    DOWN,
    DOWN_REACH,
    PER_DEPTH,
    PER_K,
    SLOPE,
    SLOPE_PER_DEPTH,
    SOURCE,
    SOURCE_PER_K,
    THROUGH,
    UP,
    UP_REACH,
    Columns,
    Optics,
    Outputs,
)

_LOG_SMALLEST_UM = float(np.log(RADIUS_RANGE_UM[0]))
_LOG_RADIUS_STEP = float(np.log(RADIUS_RANGE_UM[1] / RADIUS_RANGE_UM[0]) / RADIUS_STEPS)
_KG_M2_PER_GKG_HPA = 0.1 / GRAVITY_M_S2
_LEAST_DEPTH = 1e-30

# Planes of its own work array, each (level, node). The first three are vertical optical depths, as in `Particles`.
_MEAN, _FLUX, _ADMITTANCE = 3, 4, 5  # I at levels, H in layers
_PER_MEAN, _PER_FLUX, _PER_SOURCE = 6, 7, 8
_PER_OPTICS = 9  # and the next two: the derivatives of the radiance by the first three
_PLANES = 12


@compiled
def solve(
    optics: Optics,
    particles: Particles,
    columns: Columns,
    falling: Falling,
    proper: bool,
    first_column: int,
    outputs: Outputs,
) -> None:
    """As `transfer.solve`. The transmittance is that of the direct beam."""
    (count, levels), nodes = columns.pressure_hpa.shape, len(optics.node_weight)
    work = np.zeros((DEPTH_PER_AMOUNT + 2 * len(optics.absorbers), levels, nodes))
    own, edges = np.zeros((_PLANES, levels, nodes)), np.empty((3, nodes))
    for profile in range(count):
        slant = transfer.path_factors(columns.pressure_hpa[profile], columns.zenith_deg[profile], optics.looks_up)
        transfer.optical_depths(optics, columns, profile, proper, work)
        top = _add_particles(particles, columns, falling, profile, slant, work, own)
        transfer.layer_terms(work)
        transfer.sources(optics, columns.temperature_k[profile], work)
        skin = transfer.planck(optics, columns.skin_temperature_k[profile])
        cosmic = transfer.planck(optics, COSMIC_BACKGROUND_K)[0]
        emissivity = transfer.at_nodes(optics, columns.emissivity[profile])
        for node, channel in enumerate(optics.node_channel):
            edges[0, node] = emissivity[node] / (4 - 2 * emissivity[node])  # the ground's admittance
            edges[1, node], edges[2, node] = skin[0][channel], cosmic[channel]
        _diffuse_field(edges, work, own)
        transfer.sweep(optics, emissivity, skin[0], work)
        _add_scattered(emissivity, slant, top, work, own)
        per_radiance = transfer.write_brightness(optics, emissivity, work, profile, first_column, outputs)
        if outputs.per_temperature.size == 0:
            continue

        transfer.differentiate_by_depth(work)
        _differentiate(edges, slant, work, own)
        transfer.differentiate_by_level(columns.mixing_ratio_gkg[profile], work)
        for level in range(levels):
            for node in range(nodes):
                work[PER_K, level, node] += own[_PER_SOURCE, level, node] * work[SOURCE_PER_K, level, node]
        _by_particles(optics, particles, columns, falling, profile, per_radiance, proper, first_column, work, own)
        transfer.write_derivatives(optics, emissivity, skin, per_radiance, work, profile, first_column, outputs)
        for node, channel in enumerate(optics.node_channel):
            pull = optics.node_weight[node] * per_radiance[channel] * own[_PER_MEAN, 0, node]
            outputs.per_skin_temperature[profile, first_column + channel] += pull * edges[0, node] * skin[1][channel]
            contrast = edges[1, node] - own[_MEAN, 0, node]
            outputs.per_emissivity[profile, first_column + channel] += pull * contrast / (2 - emissivity[node]) ** 2


@compiled
def _place(position: float, count: int) -> tuple[int, float, float]:
    """On an axis of so many points: the one below, the share of the next, and 1 unless it is beyond the ends."""
    inside = min(max(position, 0.0), count - 1.000001)
    return int(inside), inside - int(inside), 1.0 if inside == position else 0.0


@compiled
def _warmth(particles: Particles, kind: int, mean_k: float) -> tuple[int, float, float]:
    table_k = particles.temperature_k[kind]
    return _place((mean_k - table_k[0]) / (table_k[1] - table_k[0]), len(table_k))


@compiled
def _size(radius_um: float) -> tuple[int, float, float]:
    return _place((np.log(radius_um) - _LOG_SMALLEST_UM) / _LOG_RADIUS_STEP, RADIUS_STEPS + 1)


@compiled
def _add_particles(
    particles: Particles, columns: Columns, falling: Falling, profile: int, slant: Array, work: Array, own: Array
) -> int:
    """Each layer's three optical depths, and its slant one. Returns the level above the highest that scatters."""
    pressure_hpa, temperature_k, nodes, top = (
        columns.pressure_hpa[profile],
        columns.temperature_k[profile],
        own.shape[2],
        0,
    )
    for layer in range(len(slant)):
        for node in range(nodes):
            own[ABSORBED, layer, node] = max(
                work[DEPTH, layer, node] / slant[layer], 0.0
            )  # impossible air may give less
            own[SCATTERED, layer, node] = own[FORWARD, layer, node] = 0.0
        for kind in range(falling.content_gkg.shape[1]):
            kg_m2 = falling.content_gkg[profile, kind, layer] * (pressure_hpa[layer] - pressure_hpa[layer + 1])
            if kg_m2 > 0:
                top = layer + 1
                row, warm, _ = _warmth(particles, kind, (temperature_k[layer] + temperature_k[layer + 1]) / 2)
                column, large, _ = _size(falling.radius_um[profile, kind, layer])
                for corner in range(4):
                    share = (warm if corner // 2 else 1 - warm) * (large if corner % 2 else 1 - large)
                    k = particles.optics[kind, row + corner // 2, column + corner % 2]
                    for quantity in range(3):
                        for node in range(nodes):
                            own[quantity, layer, node] += share * kg_m2 * _KG_M2_PER_GKG_HPA * k[quantity, node]
        for node in range(nodes):
            work[DEPTH, layer, node] = slant[layer] * (own[ABSORBED, layer, node] + own[SCATTERED, layer, node])
    return top


@compiled
def _ladder(ground: Array, own: Array, mean: Array, flux: Array) -> None:
    """Solve H(l) - H(l - 1) + m I(l) = S(l) and I(l) - I(l + 1) - r H(l) = S'(l), where m is half of a on each side.

    `mean` and `flux` come as S and S', and leave as I and H. The sweep keeps H = Y I - Z, which holds even if r is 0.
    """
    absorbed, admittance, (levels, nodes) = own[ABSORBED], own[_ADMITTANCE], mean.shape
    for node in range(nodes):
        admittance[levels - 1, node] = 0.5
    for layer in range(levels - 2, -1, -1):
        for node in range(nodes):
            above = admittance[layer + 1, node] + absorbed[layer, node] / 2
            passed = 1 / (
                1 + 3 * (absorbed[layer, node] + own[SCATTERED, layer, node] - own[FORWARD, layer, node]) * above
            )
            admittance[layer, node] = above * passed + absorbed[layer, node] / 2
            # Z is kept where I will be, and that of the layer where H will be.
            mean[layer + 1, node] = (mean[layer + 1, node] + above * flux[layer, node]) * passed
            mean[layer, node] += mean[layer + 1, node]
    for node in range(nodes):
        mean[0, node] /= admittance[0, node] + ground[node]
    for layer in range(levels - 1):
        for node in range(nodes):
            upward = (admittance[layer, node] - absorbed[layer, node] / 2) * mean[layer, node] - mean[layer + 1, node]
            transport = absorbed[layer, node] + own[SCATTERED, layer, node] - own[FORWARD, layer, node]
            mean[layer + 1, node] = mean[layer, node] - 3 * transport * upward - flux[layer, node]
            flux[layer, node] = upward


@compiled
def _diffuse_field(edges: Array, work: Array, own: Array) -> None:
    source, mean, (levels, nodes) = work[SOURCE], own[_MEAN], own.shape[1:]
    for node in range(nodes):
        mean[0, node] = edges[0, node] * edges[1, node]
    for layer in range(levels - 1):
        for node in range(nodes):
            mean[layer, node] += own[ABSORBED, layer, node] / 2 * source[layer, node]
            mean[layer + 1, node] = own[ABSORBED, layer, node] / 2 * source[layer + 1, node]
            own[_FLUX, layer, node] = 0.0
    for node in range(nodes):
        mean[levels - 1, node] += edges[2, node] / 2
    _ladder(edges[0], own, mean, own[_FLUX])


@compiled
def _add_scattered(emissivity: Array, slant: Array, top: int, work: Array, own: Array) -> None:
    """The source in a layer is B + w (I - B) + 3 q mu H, where w and q are the shares SCATTERED and FORWARD."""
    through, slope, nodes = work[THROUGH], work[SLOPE], len(emissivity)
    added = np.zeros(nodes)
    for step in range(top + len(slant)):
        is_down = step < top
        layer = top - 1 - step if is_down else step - top
        near, far = (layer, layer + 1) if is_down else (layer + 1, layer)
        if step == top:
            for node in range(nodes):
                added[node] *= 1 - emissivity[node]
                work[UP, 0, node] += added[node]
        along, radiance = (-3 if is_down else 3) / slant[layer], work[DOWN if is_down else UP, near]
        for node in range(nodes):
            near_excess = own[_MEAN, near, node] - work[SOURCE, near, node]
            far_excess = own[_MEAN, far, node] - work[SOURCE, far, node]
            lost = 1 - through[layer, node]
            even = own[SCATTERED, layer, node] * (near_excess * lost + (far_excess - near_excess) * slope[layer, node])
            directed = own[FORWARD, layer, node] * along * own[_FLUX, layer, node] * lost
            depth = max(own[ABSORBED, layer, node] + own[SCATTERED, layer, node], _LEAST_DEPTH)
            added[node] = added[node] * through[layer, node] + (even + directed) / depth
            radiance[node] += added[node]


@compiled
def _differentiate(edges: Array, slant: Array, work: Array, own: Array) -> None:
    """The derivatives by each layer's three optical depths and each level's source, the ladder's part included."""
    (levels, nodes), per_mean, per_flux = own.shape[1:], own[_PER_MEAN], own[_PER_FLUX]
    per_absorbed, per_scattered, per_forward = own[_PER_OPTICS], own[_PER_OPTICS + 1], own[_PER_OPTICS + 2]
    per_mean.fill(0.0)
    for layer in range(levels - 1):
        along = 3 / slant[layer]
        for node in range(nodes):
            up, down = work[UP_REACH, layer + 1, node], work[DOWN_REACH, layer, node]
            below = own[_MEAN, layer, node] - work[SOURCE, layer, node]
            above = own[_MEAN, layer + 1, node] - work[SOURCE, layer + 1, node]
            through, slope = work[THROUGH, layer, node], work[SLOPE, layer, node]
            inverse = 1 / max(own[ABSORBED, layer, node] + own[SCATTERED, layer, node], _LEAST_DEPTH)
            w, q = own[SCATTERED, layer, node] * inverse, own[FORWARD, layer, node] * inverse
            near, tilt, directed = up * above + down * below, (up - down) * (below - above), (up - down) * along
            per_w, per_q = near * (1 - through) + tilt * slope, directed * own[_FLUX, layer, node] * (1 - through)
            per_depth = w * (near * through + tilt * work[SLOPE_PER_DEPTH, layer, node])
            per_depth += q * directed * own[_FLUX, layer, node] * through + 2 * work[PER_DEPTH, layer, node]
            per_absorbed[layer, node] = slant[layer] * per_depth - (per_w * w + per_q * q) * inverse
            per_scattered[layer, node] = per_absorbed[layer, node] + per_w * inverse
            per_forward[layer, node] = per_q * inverse
            per_mean[layer, node] += w * (up * slope + down * (1 - through - slope))
            per_mean[layer + 1, node] += w * (up * (1 - through - slope) + down * slope)
            per_flux[layer, node] = q * directed * (1 - through)
    for level in range(levels):
        for node in range(nodes):
            own[_PER_SOURCE, level, node] = -per_mean[level, node]
    _ladder(edges[0], own, per_mean, per_flux)
    for layer in range(levels - 1):
        for node in range(nodes):
            below, above = per_mean[layer, node] / 2, per_mean[layer + 1, node] / 2
            per_transport = 3 * per_flux[layer, node] * own[_FLUX, layer, node]
            per_emission = below * (work[SOURCE, layer, node] - own[_MEAN, layer, node])
            per_emission += above * (work[SOURCE, layer + 1, node] - own[_MEAN, layer + 1, node])
            per_absorbed[layer, node] += per_transport + per_emission
            per_scattered[layer, node] += per_transport
            per_forward[layer, node] -= per_transport
            own[_PER_SOURCE, layer, node] += below * own[ABSORBED, layer, node]
            own[_PER_SOURCE, layer + 1, node] += above * own[ABSORBED, layer, node]
            work[PER_DEPTH, layer, node] = per_absorbed[layer, node] / (2 * slant[layer])


@compiled
def _by_particles(
    optics: Optics,
    particles: Particles,
    columns: Columns,
    falling: Falling,
    profile: int,
    per_radiance: Array,
    proper: bool,
    first_column: int,
    work: Array,
    own: Array,
) -> None:
    """The derivatives by content and radius, and what the particles add to that by temperature."""
    pressure_hpa, temperature_k, nodes = columns.pressure_hpa[profile], columns.temperature_k[profile], own.shape[2]
    at_corner, layers = np.empty((4, nodes)), len(pressure_hpa) - 1
    for cell in range(falling.content_gkg.shape[1] * layers):
        kind, layer = cell // layers, cell % layers
        if falling.radius_um[profile, kind, layer] == 0:
            continue
        row, warm, warms = _warmth(particles, kind, (temperature_k[layer] + temperature_k[layer + 1]) / 2)
        column, large, grows = _size(falling.radius_um[profile, kind, layer])
        kg_m2_per_gkg = (pressure_hpa[layer] - pressure_hpa[layer + 1]) * _KG_M2_PER_GKG_HPA
        for corner in range(4):
            k = particles.optics[kind, row + corner // 2, column + corner % 2]
            for node in range(nodes):
                total = k[ABSORBED, node] * own[_PER_OPTICS + ABSORBED, layer, node]
                total += k[SCATTERED, node] * own[_PER_OPTICS + SCATTERED, layer, node]
                at_corner[corner, node] = kg_m2_per_gkg * (
                    total + k[FORWARD, node] * own[_PER_OPTICS + FORWARD, layer, node]
                )
        content_gkg, step_k = (
            falling.content_gkg[profile, kind, layer],
            particles.temperature_k[kind, 1] - particles.temperature_k[kind, 0],
        )
        half_per_k, per_log_radius = proper * content_gkg * warms / step_k / 2, content_gkg * grows / _LOG_RADIUS_STEP
        for node in range(nodes):
            small_warming, large_warming = (
                at_corner[2, node] - at_corner[0, node],
                at_corner[3, node] - at_corner[1, node],
            )
            small = at_corner[0, node] + warm * small_warming
            growth = at_corner[1, node] + warm * large_warming - small
            channel = optics.node_channel[node]
            weight = optics.node_weight[node] * per_radiance[channel]
            falling.per_content[profile, first_column + channel, kind, layer] += weight * (small + large * growth)
            falling.per_log_radius[profile, first_column + channel, kind, layer] += weight * growth * per_log_radius
            warming = half_per_k * (small_warming + large * (large_warming - small_warming))
            work[PER_K, layer, node] += warming
            work[PER_K, layer + 1, node] += warming
