"""Table 1 of Yang, "Quasi-Maximum Likelihood Estimation for Spatial Panel Data Regressions"."""

import warnings

import spatialpanel as spn

REGRESSORS = ["price", "pop", "pop16", "cpi", "ndi", "pimin"]
# The transform of the regressors, and the response's power, where None estimates it.
MODELS = {"I": ("log", 0), "II": ("log", None), "III": ("bc", None)}


def fit_all(**options):
    """The six fits by name. The b models have time effects."""
    cigarettes = spn.datasets.load("cigarettes")
    data = cigarettes.data
    # Three early spells between changes of policy share an effect; 1992 is the base.
    spells = {63: 63, 64: 63, 65: 65, 66: 65, 67: 65, 68: 68, 69: 68, 70: 68, 92: 0}
    data["spell"] = data["year"].replace(spells)
    fits = {}
    for name, (transform, power) in MODELS.items():
        formula = "bc(sales) ~ " + " + ".join(f"{transform}({regressor})" for regressor in REGRESSORS)
        for suffix, effects in (("a", ""), ("b", " + C(spell)")):
            fits[name + suffix] = spn.panel_ml(
                formula + effects, data, cigarettes.weights, unit="state", time="year", power=power, **options
            )
    return fits


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The standard errors assume one error variance")
    fits = fit_all()
    print(spn.compare(fits, drop="C(spell)*"))
    print(
        "\nThese are the paper's standard errors, which assume one error variance and no serial correlation."
    )
    print('On these data they are far too small: at a fixed power, compare vcov="robust".')
    print("\nModel IIIb: elasticities at the means")
    print(fits["IIIb"].elasticities()[["estimate", "std_error"]].round(4))
