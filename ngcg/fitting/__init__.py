"""From a library of terms to short conserved combinations. Pure numerics: no plugin is run here."""

from ngcg.fitting.denoising import denoised
from ngcg.fitting.descent import Equations, descended
from ngcg.fitting.design import Design
from ngcg.fitting.eigen import generalised_eigh
from ngcg.fitting.exact import exact_fits
from ngcg.fitting.inner import Projection
from ngcg.fitting.model import Model
from ngcg.fitting.moieties import non_negative_basis, non_negative_vertices
from ngcg.fitting.nullspace import dependencies, pruned, triangular
from ngcg.fitting.simplifying import simplified

__all__ = [
    "Design",
    "Equations",
    "Model",
    "Projection",
    "denoised",
    "dependencies",
    "descended",
    "exact_fits",
    "generalised_eigh",
    "non_negative_basis",
    "non_negative_vertices",
    "pruned",
    "simplified",
    "triangular",
]
