"""The nestings among spatial models, and which of their likelihoods can be compared."""

import pytest

import spatialpanel as spn

pytestmark = pytest.mark.filterwarnings("ignore::spatialpanel.InferenceWarning")

COLUMBUS = spn.datasets.load("columbus")
ROOK = spn.Weights.lattice(5, 6)
SPECTRAL = spn.Weights(1.0 * (ROOK.sparse > 0), ROOK.ids, normalize="spectral")
DATA = spn.simulate.spatial_panel(ROOK, 4, intercept=20, spatial_error=0.4, seed=0)
DURBIN = {"lag": True, "error": False, "durbin": True}


def cross_section(formula, data=COLUMBUS.data, **options):
    return spn.spatial_ml(formula, data, COLUMBUS.weights, unit="id", vcov="observed", **options)


def panel(formula="y ~ x1 + x2", weights=ROOK, data=DATA, **options):
    return spn.panel_ml(formula, data, weights, unit="unit", time="time", vcov="observed", **options)


def test_the_common_factor_test_is_that_of_spatialreg():
    """LR.Sarlm(lagsarlm(type = "mixed"), errorsarlm(...)) on the same data."""
    test = spn.lr_test(cross_section("CRIME ~ INC + HOVAL"), cross_section("CRIME ~ INC + HOVAL", **DURBIN))
    assert (test.statistic, test.df, test.pvalue) == pytest.approx((4.2782, 2, 0.1178), abs=1e-4)
    assert "common factor" in test.null


@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        ({"effects": "fixed"}, {"effects": "fixed"}, 2),
        ({"effects": "fixed", "weights": SPECTRAL}, {"effects": "fixed", "weights": SPECTRAL}, 2),
        ({"effects": "fixed", "time_effects": True}, {"effects": "fixed", "time_effects": True}, 2),
        ({"effects": "kkp", "time_effects": True}, {"effects": "random", "time_effects": True}, 2),
        ({"effects": "pooled"}, {"effects": "kkp", "serial": True}, 4),
    ],
)
def test_an_error_nests_in_a_durbin_model(small, large, df):
    restricted, full = panel(**small), panel(**large, **DURBIN)
    test = spn.lr_test(restricted, full)
    assert (test.statistic, test.df) == (pytest.approx(2 * (full.llf - restricted.llf)), df)
    if small == large:  # The restriction is true, so the two are on one scale only if this is small.
        assert test.pvalue > 0.01


@pytest.mark.parametrize(
    ("shared", "large", "message"),
    [
        ({"effects": "random"}, {}, "effects='random'"),
        ({"effects": "fixed"}, {"durbin": ["x1"]}, r"'W\(x2\)', which a spatial error"),
        ({"effects": "kkp", "weights": SPECTRAL}, {}, r"W\(Intercept\)"),
        ({"effects": "fixed", "time_effects": True, "weights": SPECTRAL}, {}, "the period effects"),
    ],
)
def test_a_common_factor_that_does_not_hold_is_refused(shared, large, message):
    with pytest.raises(spn.InputError, match=message):
        spn.lr_test(panel(**shared), panel(**shared, **DURBIN | large))


def test_durbin_terms_nest_by_their_values():
    logged, full = (cross_section(f"CRIME ~ {term}(INC)", durbin=True) for term in ("log", "bc"))
    test = spn.lr_test(logged, full)
    assert (test.statistic, test.null) == (pytest.approx(2 * (full.llf - logged.llf)), "boxcox = 0")
    data = COLUMBUS.data.set_index("id").loc[COLUMBUS.weights.ids].rename_axis("id").reset_index()
    by_hand = cross_section(
        "CRIME ~ INC + around + HOVAL", data.assign(around=COLUMBUS.weights.sparse @ data.INC)
    )
    assert spn.lr_test(cross_section("CRIME ~ INC", durbin=True), by_hand).null == "HOVAL = 0"


@pytest.mark.parametrize("rows", [slice(None), slice(3, None)])
@pytest.mark.parametrize(("effects", "time_effects"), [("fixed", False), ("fixed", True), ("random", True)])
def test_a_logarithm_gains_the_jacobian_of_the_contrasts(effects, time_effects, rows):
    options = {"effects": effects, "time_effects": time_effects, "data": DATA[rows]}
    full, held = panel("bc(y) ~ x1 + x2", **options), panel("bc(y) ~ x1 + x2", power=0, **options)
    test = spn.lr_test(panel("log(y) ~ x1 + x2", **options), full)
    assert (test.statistic, test.df) == (pytest.approx(2 * (full.llf - held.llf)), 1)


@pytest.mark.parametrize("part", ["error", "lag"])
def test_two_way_fits_may_differ_in_a_spatial_part(part):
    options = {"weights": SPECTRAL, "effects": "fixed", "time_effects": True, "error": False}
    plain, spatial = panel(**options), panel(**options | {part: True})
    assert len(spatial.params) > len(plain.params) + 1
    test = spn.lr_test(plain, spatial)
    assert (test.df, test.null) == (1, f"spatial_{part} = 0")
    score = spn.spatial_tests(
        "y ~ x1 + x2", DATA, SPECTRAL, unit="unit", time="time", effects="fixed", time_effects=True
    )[part]
    assert test.statistic == pytest.approx(score.statistic, rel=0.2)
    assert plain.aic - spatial.aic == pytest.approx(test.statistic - 2)
    assert "cannot be compared" not in str(spn.compare({"plain": plain, "spatial": spatial}))


def test_only_likelihoods_of_the_same_contrasts_are_compared():
    fits = {"without": panel(), "with": panel(time_effects=True)}
    with pytest.raises(spn.InputError, match=r"deviations from period means.*same time_effects"):
        spn.lr_test(*fits.values())
    assert "cannot be compared" in " ".join(str(spn.compare(fits)).split())
    powers = {power: panel("bc(y) ~ x1", effects="fixed", serial=True, power=power) for power in (0, 1)}
    assert "does not tell Box-Cox powers apart" in " ".join(str(spn.compare(powers)).split())
