import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import spatialpanel as spn
from results.fits import least_squares, table

DATA = table()
ROOK, RING = spn.Weights.lattice(4, 5), spn.Weights.lattice(2, 10)
PAIRED = DATA.assign(unit=DATA.unit // 2, year=DATA.year + 4 * (DATA.unit % 2))
WITHIN = {"basis": "deviations from unit means"}


def fit(formula, data=DATA, **options):
    return least_squares(formula, data, **options)


def test_it_equals_statsmodels_whatever_the_row_order():
    test = spn.lr_test(fit("y ~ x"), fit("y ~ x + z + w", DATA[::-1]))
    peer = smf.ols("y ~ x + z + w", DATA).fit().compare_lr_test(smf.ols("y ~ x", DATA).fit())
    assert (test.statistic, test.pvalue, test.df) == pytest.approx(peer)
    assert test.null == "z = w = 0"
    assert "normal errors" in str(test)


def test_nesting_is_judged_by_values_and_not_by_names():
    assert spn.lr_test(fit("y ~ I(z + w)"), fit("y ~ z + w")).null.startswith("1 linear restriction")
    with pytest.raises(spn.InputError, match="do not span 'x'"):
        spn.lr_test(fit("y ~ x"), fit("y ~ x + z", DATA.assign(x=DATA.w)))


@pytest.mark.parametrize(
    ("formula", "power"), [("log(y) ~ log(x)", 0), ("y ~ x", 1), ("I(2 * (y**0.5 - 1)) ~ bc(x)", 0.5)]
)
def test_a_response_transformed_in_the_formula_gains_its_jacobian(formula, power):
    full = fit("bc(y) ~ bc(x) + z")
    test = spn.lr_test(fit(formula, power=power if "bc" in formula else None), full)
    assert test.statistic == pytest.approx(2 * (full.llf - fit("bc(y) ~ bc(x)", power=power).llf))
    assert (test.df, test.null) == (2, f"z = 0; boxcox = {power}")
    assert ("Jacobian" in str(test)) == (power != 1)


def test_the_jacobian_may_be_on_the_restricted_side():
    test = spn.lr_test(fit("bc(y) ~ x", power=0), fit("log(y) ~ x + z"))
    assert test.statistic == pytest.approx(spn.lr_test(fit("log(y) ~ x"), fit("log(y) ~ x + z")).statistic)


@pytest.mark.parametrize(
    ("more", "weights"),
    [
        (["phi"], {1: 0.5}),
        (["phi", "serial"], {1: 0.5, 2: 0.5}),
        (["phi", "phi_time"], {1: 0.5, 2: 0.25}),
    ],
)
def test_a_variance_on_its_boundary_uses_the_mixture(more, weights):
    likelihood = {"variances": ("phi", "phi_time")}
    test = spn.lr_test(fit("y ~ x"), fit("y ~ x", more=more, gain=1.5, likelihood=likelihood))
    assert test.pvalue == pytest.approx(sum(share * stats.chi2.sf(3, df) for df, share in weights.items()))
    assert "mixture" in str(test)


def test_a_variance_estimated_at_zero_gives_no_evidence():
    test = spn.lr_test(fit("y ~ x"), fit("y ~ x", more=["phi"], gain=-1e-9, boundary=("phi",)))
    assert (test.statistic, test.pvalue) == (0, 1)


SPATIAL = {"weights": ROOK, "more": ["spatial_error"]}


@pytest.mark.parametrize(
    ("restricted", "full", "message"),
    [
        (("y ~ x + z", {}), ("y ~ x", {}), "smaller model comes first"),
        (("bc(y) ~ x", {}), ("y ~ x", {}), "smaller model comes first"),
        (("bc(y) ~ x", {}), ("log(y) ~ x", {}), "smaller model comes first|power=0"),
        (("y ~ x", {}), ("y ~ z", {}), "each has 3 parameters"),
        (("y ~ x", {}), ("y ~ z + w", {}), "do not span 'x'"),
        (("y ~ log(x)", {}), ("bc(y) ~ bc(x)", {}), "do not span 'log"),
        (("y ~ x - 1", {}), ("bc(y) ~ x - 1", {}), "constant"),
        (("bc(y) ~ log(x)", {}), ("bc(y) ~ bc(x) + z", {}), "do not span 'log"),
        (("bc(y) ~ x", {"power": 0}), ("bc(y) ~ x + z", {"power": 0.5}), "cannot transform the response"),
        (("y ~ z", {}), ("y ~ z + bc(x)", {}), "boxcox is not identified"),
        (("log(y) ~ x", {}), ("y ~ x + z", {}), "power=0"),
        (("w ~ x", {}), ("y ~ x + z", {}), "different values"),
        (("y ~ x", {"data": DATA[DATA.year > 0]}), ("y ~ x + z", {}), r"different rows \(60 and 80\)"),
        (("y ~ x", {"likelihood": WITHIN}), ("y ~ x + z", {}), "hausman"),
        (("y ~ x", {"more": ["serial"]}), ("y ~ x + z + w", {}), "lacks 'serial'"),
        (
            ("y ~ x", {"likelihood": WITHIN}),
            ("y ~ x + z", {"likelihood": {"basis": "deviations from unit and period means"}}),
            "time_effects",
        ),
        (
            ("y ~ x", {"likelihood": WITHIN}),
            ("y ~ x + z", {"likelihood": WITHIN, "data": PAIRED}),
            "same unit=",
        ),
        (("y ~ x", {"more": ["phi"]}), ("y ~ x + z", {"more": ["phi"], "data": PAIRED}), "different units"),
        (("y ~ x", SPATIAL), ("y ~ x + z", SPATIAL | {"weights": RING}), "different weights"),
        (("y ~ x", {"likelihood": {"structure": {"effects": "kkp"}}}), ("y ~ x + z", {}), "effects='kkp'"),
        (("y ~ x", {}), ("y ~ x", {"more": ["phi", "a"], "likelihood": {"needs": {"a": "phi"}}}), "a is not"),
        (("y ~ x", {"converged": False}), ("y ~ x + z", {}), "restricted fit did not converge"),
        (("y ~ x", {}), ("y ~ x + z", {"_likelihood": None}), "no likelihood"),
        (("y ~ x", {}), ("y ~ x + w", {"gain": -50}), "local maximum"),
    ],
)
def test_what_is_no_likelihood_ratio_is_refused(restricted, full, message):
    with pytest.raises(spn.InputError, match=message):
        spn.lr_test(fit(restricted[0], **restricted[1]), fit(full[0], **full[1]))


def test_only_fits_are_taken():
    with pytest.raises(spn.InputError, match="`full` is of type float"):
        spn.lr_test(fit("y ~ x"), np.pi)
