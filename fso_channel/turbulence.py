"""Formulas of turbulence, in SI units. Each says where it holds."""

from fso_channel.optics.turbulence import (
    diffracted_radius,
    fading_density,
    fried_parameter,
    gamma_gamma_parameters,
    greenwood_frequency,
    long_term_radius,
    rytov_variance,
    short_term_radius,
    wander_covariance,
    wander_variance,
)

__all__ = [
    "diffracted_radius",
    "fading_density",
    "fried_parameter",
    "gamma_gamma_parameters",
    "greenwood_frequency",
    "long_term_radius",
    "rytov_variance",
    "short_term_radius",
    "wander_covariance",
    "wander_variance",
]
