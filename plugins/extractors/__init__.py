"""Extractors: each offers formulas, or libraries of terms for the pipeline to combine."""

from __future__ import annotations

from ngcg.hooks import Plugin, hookimpl

# name, module:class, least effort, summary
_EXTRACTORS = (
    ("columns", "columns:Columns", "quick", "Each column on its own."),
    ("linear", "polynomial:Linear", "quick", "Sums of columns, such as a mass or a momentum."),
    ("balances", "moieties:Moieties", "quick", "Moieties: sums with integer coefficients."),
    ("identities", "identities:Identities", "quick", "Sums that hold to the last digit written."),
    ("totals", "totals:Totals", "quick", "Sums with small integer coefficients, under noise."),
    ("polynomial", "polynomial:Polynomial", "quick", "Monomials, and powers of differences."),
    ("logarithms", "logarithms:Logarithms", "quick", "Logarithms of columns that keep their sign."),
    ("trigonometric", "trigonometric:Trigonometric", "quick", "Sines and cosines of angles."),
    ("exponential", "exponential:Exponential", "quick", "Exponentials of columns and differences."),
    ("distances", "distances:Distances", "quick", "Inverse distances and their logarithms."),
    ("vectors", "vectors:Vectors", "quick", "Dot and cross products of the vectors found."),
    ("particles", "particles:LikeParticles", "quick", "Sums over like particles and their pairs."),
    ("lattices", "lattices:Lattices", "quick", "Sums over the sites and bonds of a lattice."),
    ("mechanics", "mechanics:Mechanics", "quick", "Names and short forms of mechanical laws."),
    ("reciprocals", "reciprocals:Reciprocals", "quick", "Monomials with negative powers."),
    ("integrals", "integrals:FurtherIntegrals", "quick", "Rates times a known energy's potential."),
    ("user_terms", "user_terms:UserTerms", "quick", "The terms given with --term."),
    ("losses", "losses:Losses", "quick", "Friction, leaks and inputs, for balance laws."),
    ("scaling", "scaling:Scaling", "standard", "Coefficients that are powers of the parameters."),
    ("ratios", "ratios:Ratios", "standard", "One polynomial over another."),
    ("products", "products:Products", "standard", "Products of powers of low polynomials."),
    ("centres", "centres:Centres", "standard", "Attraction to centres at unknown places."),
    ("pair_potentials", "pair_potentials:PairPotentials", "standard", "Any potential of pairs."),
    ("inner_constants", "inner_constants:InnerConstants", "standard", "Fitted rates and centres."),
    ("regression", "regression:Regression", "standard", "Symbolic regression, as a last resort."),
    ("families", "families:Families", "standard", "Forms with coefficients for each trajectory."),
    ("poly_lasso", "paper:PolynomialEigenvector", None, "The paper's eigenvector of monomials."),
    ("lv_lasso", "paper:LogEigenvector", None, "The paper's eigenvector of the log basis."),
    ("network_regression", "paper:NetworkRegression", None, "The paper's symbolic regression."),
)  # fmt: skip
_PAPER = ("columns", "poly_lasso", "lv_lasso", "network_regression")


@hookimpl
def register_extractors() -> list[Plugin]:
    return [
        Plugin(
            name,
            summary,
            f"{__name__}.{factory}",
            effort=effort,
            presets={"paper": {}} if name in _PAPER else {},
        )
        for name, factory, effort, summary in _EXTRACTORS
    ]
