"""A fit by instruments as R is to see it: Wy as an endogenous column, and each instrument as a column."""

from spatialpanel._data import Design
from spatialpanel._instrumental.fit import TwoStageFit

from .job import INTERCEPT, Inputs, Precision, Quantity, block, estimates, standard_errors

OWN_INSTRUMENTS_NOTE = (
    "R's own spatial instruments differ from ours here. So R computes ours and is given them as outside "
    "instruments, with any spatial lag as one more endogenous regressor."
)
_LAGGED = """
    lagged <- function(listw, x) apply(as.matrix(x), 2, function(column) {{
      ave(column, {periods}, FUN = function(values) spdep::lag.listw(listw, values, zero.policy = TRUE))
    }})
"""
_EXCLUDED = """
    included <- model.matrix({exogenous}, data)
    candidates <- cbind(included, candidates)
    decomposition <- qr(candidates, tol = 1e-9)
    kept <- setdiff(decomposition$pivot[seq_len(decomposition$rank)], seq_len(ncol(included)))
    excluded <- paste0("h", seq_along(kept))
    data[excluded] <- candidates[, kept]
"""


class Variables:
    """R's names of the fit's variables. Any period dummies of `design` are among the exogenous."""

    def __init__(self, fit: TwoStageFit, inputs: Inputs, design: Design) -> None:
        self.fit, self._inputs, self.keys = fit, inputs, inputs.regressors(design)
        self.endogenous = [self.keys[j] for j in fit._endogenous]
        self.exogenous = [key for key in self.keys if key not in self.endogenous]
        named = zip(design.extra.names, design.extra.matrix.T, strict=True) if design.extra else ()
        self.outside = [inputs.column(name, values, "z") for name, values in named]
        self.instrumented = self.endogenous + ["spatial_lag"] * fit._model.lag

    def own_instruments(self, exogenous: str, error_weights: str = "listw") -> list[str]:
        """Code that adds any `spatial_lag` to `data`, and the instruments beyond the formula `exogenous`.

        Their names are left in `excluded`.
        """
        model, own = self.fit._model, self.keys[: len(self.fit._design.names)]
        sources = [key for key in own if key != INTERCEPT and key not in self.endogenous] + self.outside
        periods = "data$time" if self._inputs.layout.time_name is not None else "rep(1, nrow(data))"
        code = [block(_LAGGED).format(periods=periods)] * (model.lag or model.error)
        code.append(f"candidates <- powers <- as.matrix(data[c({', '.join(map(repr, sources))})])")
        if model.lag:
            code += [
                "data$spatial_lag <- c(lagged(listw, data$y))",
                f"for (order in seq_len({self.fit._options['instrument_order']})) {{",
                "  powers <- lagged(listw, powers)\n  candidates <- cbind(candidates, powers)\n}",
            ]
        if model.error:
            lagged = "cbind(1, candidates)" if INTERCEPT in own else "candidates"
            code.append(f"candidates <- cbind(candidates, lagged({error_weights}, {lagged}))")
        return [*code, block(_EXCLUDED).format(exogenous=exogenous)]

    def quantities(self, precision: Precision, errors: bool = True) -> list[Quantity]:
        """Every estimate, and unless `errors` is false, every standard error that there is."""
        fit = self.fit
        absorbed = fit._model.effects == "fixed"
        own = (
            [key for key in self.keys[: len(fit._design.names)] if key != INTERCEPT]
            if absorbed
            else self.keys
        )
        rows = estimates(fit, own, precision)
        covered = [j for j, error in enumerate(fit.bse) if errors and error > 0]
        return rows + standard_errors([rows[j] for j in covered], list(fit.bse.iloc[covered]), precision)


def right_side(keys: list[str]) -> str:
    return f"~ {' + '.join(keys)}"
