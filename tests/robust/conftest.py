import pytest

import spatialpanel as spn


@pytest.fixture(scope="package")
def demand():
    """Fits cigarette demand with any options."""
    bundle = spn.datasets.load("cigarettes")

    def fit(formula="log(sales) ~ log(price/cpi) + log(ndi/cpi)", rows=slice(None), **options):
        return spn.panel_ml(formula, bundle.data[rows], bundle.weights, unit="state", time="year", **options)

    return fit
