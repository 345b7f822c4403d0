"""How both estimators read `endogenous=` and `instruments=`."""

import functools

import numpy as np
import pandas as pd
import pytest

import spatialpanel as spn
from instrumental.markets import FORMULA, KEYS, ROLES, maps, market

WEIGHTS = maps(120)["rows"]


@pytest.fixture(params=["cross-section", "fixed", "kkp"])
def fit(request):
    if request.param == "cross-section":
        data, estimator = market(WEIGHTS), functools.partial(spn.gs2sls, unit="unit", lag=False)
    else:
        data, estimator = market(WEIGHTS, 3), functools.partial(spn.panel_gm, effects=request.param, **KEYS)
    data = data.assign(shifted=data.y + data.income)
    data = data.assign(copy=data.price, rest=data.price - data.cost, one=1.0, **{"unit cost": data.cost})
    return lambda formula=FORMULA, **options: estimator(formula, data, WEIGHTS, **ROLES | options)


@pytest.mark.parametrize(
    "options",
    [
        {"endogenous": "I(2 * price)"},
        {"endogenous": ("I(2*price)", "price")},
        {"instruments": "cost + tax"},
        {"lag": np.False_, "error": np.True_},
        {"instruments": "~ cost + tax"},
        {"instruments": pd.Index(["unit cost", "tax"])},
    ],
)
def test_spellings(fit, options):
    formula = "y ~ I(2 * price) + income"
    pd.testing.assert_frame_equal(fit(formula, **options).tidy(), fit(formula).tidy())


@pytest.mark.filterwarnings("ignore:The instruments are weak")
def test_a_category_stands_for_its_columns(fit):
    found = fit(
        "y ~ C(np.sign(np.round(price / 3))) + income", endogenous=["C(np.sign(np.round(price / 3)))"]
    )
    assert len(found.first_stage) == 2


def test_redundant_instruments_are_dropped_and_counted(fit):
    found, expected = fit(instruments=["cost", "tax", "I(cost - 2 * tax)"]), fit()
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())
    assert found.instruments == expected.instruments
    assert found.redundant_instruments > expected.redundant_instruments


def test_weak_instruments_are_named(fit):
    with pytest.warns(spn.InferenceWarning, match="weak for price"):
        found = fit(instruments=["np.sin(1000 * cost)"])
    assert "weak for price" in str(found)


def test_what_is_computed_from_an_endogenous_variable_is_doubted(fit):
    with pytest.warns(
        spn.InferenceWarning, match=r"also in 'price:income', which the fit takes as exogenous"
    ):
        fit("y ~ price * income")
    with pytest.warns(spn.InferenceWarning, match=r"also in the instruments 'I\(price \*\* 2\)'"):
        fit(instruments=["cost", "I(price**2)"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instruments": []}, "too few instruments.*1 endogenous regressor.*0 independent"),
        ({"endogenous": ["price", "income"], "instruments": ["cost"]}, "too few instruments"),
        ({"endogenous": ["price", "income"], "instruments": ["cost", "unit cost"]}, "but 1 independent"),
        ({"instruments": ["cost", "income"]}, "'income' is also a regressor"),
        ({"instruments": ["cost", "price"]}, "its own instrument"),
        ({"instruments": ["cost", "copy"]}, "'copy'.* is a regressor"),
        ({"instruments": ["cost", "rest"]}, "'price' is a combination of the instruments"),
        ({"instruments": ["cost", "y"]}, "is the response"),
        ({"instruments": ["cost", "shifted"]}, "made of the response"),
        ({"instruments": ["cost", "one"]}, "'one' (does not vary|is absorbed)"),
        ({"instruments": ["cots"]}, "Did you mean 'cost'"),
        ({"instruments": [1, 2]}, "list of terms"),
        ({"endogenous": True}, "list of terms"),
        ({"endogenous": ["pirce"]}, "not a regressor.*Did you mean 'price'"),
        ({"endogenous": ["Intercept"]}, "not a regressor"),
        ({"endogenous": []}, "no use"),
        ({"formula": "y ~ 0", "endogenous": [], "instruments": []}, "no regressors"),
        ({"vcov": "white"}, "not an option"),
        ({"moments": "best"}, "not an option"),
    ],
)
def test_bad_input(fit, options, message):
    with pytest.raises(spn.InputError, match=message):
        fit(**options)
