import io

import pandas as pd
from numpy.testing import assert_allclose

import spatialpanel as spn

FORMULA = "log(sales) ~ log(price / cpi)"


def test_a_saved_dynamic_fit_forecasts_as_in_python(run):
    cigarettes = spn.datasets.load("cigarettes")
    past, future = (cigarettes.data.query(rows) for rows in ("year <= 90", "year > 90"))
    past.to_csv("past.csv", index=False)
    future.to_csv("future.csv", index=False)
    keys = "--weights cigarettes_weights.csv --unit state --time year"
    assert (
        run(f'dynamic-panel past.csv {keys} --formula "{FORMULA}" --time-effects --save past.fit').status == 0
    )
    fit = spn.dynamic_panel(FORMULA, past, cigarettes.weights, unit="state", time="year", time_effects=True)
    found = run("forecast past.fit future.csv --period-effects -0.1 0.2 --format csv").out
    expected = fit.forecast(future, period_effects=[-0.1, 0.2])
    assert_allclose(pd.read_csv(io.StringIO(found), index_col=["state", "year"]), expected)
    found = run("response past.fit --periods 3 --no-cumulative --format csv").out
    assert_allclose(pd.read_csv(io.StringIO(found), index_col=[0, 1, 2]), fit.response(3, cumulative=False))
    assert "takes numbers" in run("forecast past.fit future.csv --period-effects last").err
    assert run(f'panel-ml past.csv {keys} --formula "{FORMULA}" --save static.fit').status == 0
    assert "needs a fit from dynamic-panel" in run("response static.fit").err
