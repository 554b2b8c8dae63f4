"""Means through turbulence that are exact at any strength, by quadrature. They share no code with the product."""

import numpy as np
from scipy import special

WAVELENGTH = 1550e-9


def air(cn2, distance, waist, outer_scale):
    link = {"cn2": cn2, "distance": distance, "waist": waist, "outer_scale": outer_scale}
    return link | {"wavelength": WAVELENGTH, "wind_speed": 5}


# Links whose figures were also found by split-step on fine grids.
LINKS = {
    "A": air(1e-14, 500, 0.025, 0.5),
    "B": air(2e-14, 1000, 0.02, 2),
    "C": air(1.4e-14, 2000, 0.03, 2),
    "strong": air(3.5e-14, 2000, 0.03, 2),
    "large": air(5e-14, 500, 0.1, 5),
    "wide": air(1e-14, 1000, WAVELENGTH / (np.pi * 1e-3), 5),
}


def _half_structure(link, separations):
    """½∫D dz, for `separations(z)` in metres and a von Kármán spectrum."""
    k, outer = 2 * np.pi / link["wavelength"], 2 * np.pi / link["outer_scale"]
    variance = 4 * np.pi**2 * k**2 * 0.033 * link["cn2"] * 0.6 * outer ** (-5 / 3)
    x = np.geomspace(1e-14, 60, 6000)
    series = special.gamma(1 / 6) / special.gamma(11 / 6) * (x / 2) ** (5 / 3) - 1.5 * x**2
    table = np.where(
        x < 1e-3, series, 1 - 2 ** (1 / 6) / special.gamma(5 / 6) * x ** (5 / 6) * special.kv(5 / 6, x)
    )
    nodes, weights = np.polynomial.legendre.leggauss(24)
    total = 0
    for z, weight in zip((nodes + 1) * link["distance"] / 2, weights * link["distance"] / 2, strict=True):
        scaled = np.log(np.maximum(outer * separations(z), 1e-300))
        total = total + weight * variance * np.exp(np.interp(scaled, np.log(x), np.log(table)))
    return total


def _rayleigh(link):
    return np.pi * link["waist"] ** 2 / link["wavelength"]


def mean_coupling(link, tx, rx, pointing=0.0):
    """E|H|² [rx, tx] for modes (p, l). `pointing` is the rms on each axis, in divergence half-angles."""
    nodes, weights = np.polynomial.legendre.leggauss(110)
    r, dr = 8 * ((nodes + 1) / 2) ** 2, 8 * (nodes + 1) / 2 * weights
    angle = (np.arange(96) + 0.5) * 2 * np.pi / 96
    rho, q = r[:, None, None], r[:, None]
    s, cross, dot = (rho**2 + q**2) / 2, rho * q * np.sin(angle), rho * q * np.cos(angle)
    reach = _rayleigh(link)
    loss = _half_structure(
        link, lambda z: link["waist"] * np.sqrt(np.abs(rho**2 + 2 * dot * z / reach + (q * z / reach) ** 2))
    )
    measure = (r * dr)[:, None, None] * (r * dr)[:, None] * 4 / 96 * np.exp(-loss - 2 * (pointing * rho) ** 2)

    def ambiguity(modes):
        return np.array(
            [
                special.eval_laguerre(p + max(c, 0), s + cross)
                * special.eval_laguerre(p + max(-c, 0), s - cross)
                * np.exp(-s)
                for p, c in modes
            ]
        ).reshape(len(modes), -1)

    return (ambiguity(rx) * measure.ravel()) @ ambiguity(tx).T


def mean_in_aperture(link, diameter, obscuration=0.0, pointing=0.0):
    """The mean power over its value in still air. A diameter of 0 is the point on the axis."""
    k, distance = 2 * np.pi / link["wavelength"], link["distance"]
    radius = link["waist"] * np.hypot(1, distance / _rayleigh(link))
    f = np.linspace(0, 14 / radius, 20_001)[1:]
    still = np.exp(-((f * radius) ** 2) / 8)
    if diameter:
        still *= special.j1(f * diameter / 2) - obscuration * special.j1(f * obscuration * diameter / 2)
    else:
        still *= f
    blur = _half_structure(link, lambda z: f * (distance - z) / k)
    blur += (f * pointing * distance * link["waist"] / _rayleigh(link)) ** 2 / 2
    return float(still @ np.exp(-blur) / still.sum())
