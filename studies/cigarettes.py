"""Yang, "Quasi-Maximum Likelihood Estimation for Spatial Panel Data Regressions": the demand for cigarettes.

The paper has no simulation and no figure, so the quick run is the full one.
"""

import functools
import warnings

import driver
import numpy as np
import pandas as pd

import spatialpanel as spn

REGRESSORS = ["price", "pop", "pop16", "cpi", "ndi", "pimin"]
# The transform of the regressors, and the response's power, where None estimates it.
MODELS = {"I": ("log", 0), "II": ("log", None), "III": ("bc", None)}
RATIOS = {
    ("Ia", "IIa"): 169.24,
    ("Ib", "IIb"): 160.80,
    ("Ia", "IIIa"): 412.38,
    ("Ib", "IIIb"): 504.82,
    ("Ia", "Ib"): 89.76,
    ("IIa", "IIb"): 81.42,
    ("IIIa", "IIIb"): 182.2,
}
LOG_LIKELIHOODS = {
    "Ia": -4756.67,
    "Ib": -4711.79,
    "IIa": -4672.05,
    "IIb": -4631.34,
    "IIIa": -4550.48,
    "IIIb": -4459.38,
}
# Whose coefficient the paper's elasticities of Model III use in place of each variable's own.
MISTAKEN = {"price": "pop16", "ndi": "cpi"}


@functools.cache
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


def summary(_: driver.Study) -> None:
    print(spn.compare(fit_all(), drop="C(spell)*"))
    print(
        "\nThese are the paper's standard errors, which assume one error variance and no serial correlation."
    )
    print('On these data they are far too small: at a fixed power, compare vcov="robust".\n')


def t_ratios(fit, terms: pd.Index) -> pd.DataFrame:
    """Under the paper's names, with sigma for sigma2. Its ratios are plain ones, unlike `tvalues`."""
    table = pd.DataFrame({"estimate": fit.params, "t": fit.params / fit.bse})
    table.loc["sigma"] = np.sqrt(fit.params["sigma2"]), 2 * table.loc["sigma2", "t"]
    return table.rename(lambda name: name.partition("(")[2].rstrip(")") or name).loc[terms]


def table(_: driver.Study) -> None:
    printed, sigmas = driver.printed("cigarettes_table", ["model", "term"]), {}
    for name, fit in fit_all().items():
        paper, normal = printed.loc[name], fit_all(vcov="observed")[name]
        qml = t_ratios(fit, paper.index)
        ours = {
            "estimate": qml["estimate"],
            "normal t": t_ratios(normal, paper.index)["t"],
            "QML t": qml["t"],
        }
        beside = {
            column: pd.DataFrame({"paper": paper[column], "ours": each}) for column, each in ours.items()
        }
        driver.show(f"Table 1, Model {name}", pd.concat(beside, axis=1), ".4f")
        sigmas[name] = paper.loc["sigma", "normal t"], ours["estimate"]["sigma"] / normal.bse["sigma2"]
    columns = ["paper", "our sigma over the error of sigma2"]
    driver.show("The normal-theory t-ratio of sigma", pd.DataFrame(sigmas, columns).T, ".1f")


def likelihoods(_: driver.Study) -> None:
    fits, paper = fit_all(), pd.Series(LOG_LIKELIHOODS)
    ours = pd.Series({name: fit.llf for name, fit in fits.items()})
    driver.show("Log-likelihoods", pd.DataFrame({"paper": paper, "ours": ours, "gap": paper - ours}), ".2f")
    rows = {}
    for (restricted, full), printed in RATIOS.items():
        test = spn.lr_test(fits[restricted], fits[full])
        rows[f"{restricted} in {full}"] = {
            "paper": printed,
            "from its Table 1": 2 * (paper[full] - paper[restricted]),
            "ours": test.statistic,
            "df": test.df,
        }
    driver.show("Likelihood ratios", pd.DataFrame.from_dict(rows, orient="index"), ".2f")


def elasticities(_: driver.Study) -> None:
    paper, rows = driver.printed("cigarettes_elasticities", ["model", "variable", "sales"]), []
    for name, variable, sales in paper.index:
        fit = fit_all()[name]
        ours, error = fit.elasticities({"sales": sales}).loc[variable, ["estimate", "std_error"]]
        slip = fit.params.get(f"bc({MISTAKEN[variable]})", np.nan) / fit.params.get(f"bc({variable})", np.nan)
        rows.append({"ours": ours, "std. error": error, "with the wrong coefficient": ours * slip})
    driver.show("Elasticities at the regressors' means", paper.join(pd.DataFrame(rows, paper.index)), ".4f")


if __name__ == "__main__":
    # The fits and tests rightly doubt the paper's assumptions, which is said once, below the fits.
    warnings.simplefilter("ignore", spn.InferenceWarning)
    driver.main(
        __doc__, {"fits": summary, "table": table, "likelihoods": likelihoods, "elasticities": elasticities}
    )
