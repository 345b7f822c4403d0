import csv
import io
import pickle

import pytest

import spatialpanel as spn
from results.fits import least_squares, table

DATA = table()
FITS = {"Small": least_squares("y ~ x", DATA), "Large": least_squares("bc(y) ~ x + C(year)", DATA)}


def flowing(comparison):
    return " ".join(str(comparison).split())


def test_each_fit_has_a_column_of_its_own_values():
    comparison = pickle.loads(pickle.dumps(spn.compare(FITS)))
    rows = {tuple(row[:2]): row[2:] for row in csv.reader(io.StringIO(comparison.as_csv()))}
    assert rows["term", "quantity"] == ["Small", "Large"]
    assert list(map(float, rows["x", "std_error"])) == [fit.bse["x"] for fit in FITS.values()]
    assert rows["boxcox", "estimate"][0] == ""
    assert comparison.tidy().estimate["Large", "boxcox"] == FITS["Large"].params["boxcox"]
    assert f"({FITS['Small'].bse['x']:.4g})" in str(comparison)
    assert "cannot be compared" not in flowing(comparison)


def test_options_choose_what_stands_with_an_estimate():
    assert f"({FITS['Small'].tvalues['x']:.2f})" in str(spn.compare(FITS, show="tvalues"))
    assert f"{FITS['Small'].params['x']:.4g}***" in str(spn.compare(FITS))
    assert "*" not in str(spn.compare(FITS, stars=False))


def test_rows_left_out_are_named():
    comparison = spn.compare(FITS, drop="C(year)*")
    assert list(comparison.tidy().loc["Large"].index) == ["Intercept", "x", "sigma2", "boxcox"]
    assert "not shown: C(year)[T.1], C(year)[T.2], C(year)[T.3]" in flowing(comparison)
    assert list(spn.compare(FITS, keep=["C(year)[T.1]"]).tidy().index) == [("Large", "C(year)[T.1]")]


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (least_squares("log(y) ~ x", DATA), "power=0"),
        (least_squares("y ~ x", DATA[DATA.year > 0]), "different rows"),
        (least_squares("y ~ x", DATA, likelihood={"basis": "deviations from unit means"}), "hausman"),
    ],
    ids=["logarithm", "rows", "fixed effects"],
)
def test_a_note_says_when_likelihoods_are_not_comparable(other, reason):
    text = flowing(spn.compare(FITS | {"Other": other}))
    assert "of Other cannot be compared with those of Small, Large" in text
    assert reason in text


def test_a_regressor_never_shares_a_row_with_a_parameter():
    first = least_squares("y ~ phi", DATA.assign(phi=DATA.x))
    second = least_squares("y ~ x", DATA, more=["phi"], converged=False)
    comparison = spn.compare({"A": first, "B": second})
    assert {("A", "phi (regressor)"), ("B", "phi")} <= set(comparison.tidy().index)
    assert "B: The optimiser did not converge" in flowing(comparison)


@pytest.mark.parametrize(
    ("fits", "options", "message"),
    [
        (list(FITS.values()), {}, "dict of fits"),
        ({}, {}, "dict of fits"),
        ({"A": 1}, {}, "'A' is of type int"),
        ({1: FITS["Small"], "1": FITS["Large"]}, {}, "print alike"),
        (FITS, {"drop": "year"}, "matches no row"),
        (FITS, {"drop": "*"}, "no row to show"),
        (FITS, {"show": "se"}, "not an option"),
    ],
)
def test_bad_arguments_are_refused(fits, options, message):
    with pytest.raises(spn.InputError, match=message):
        spn.compare(fits, **options)
