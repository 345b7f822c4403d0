"""Reading `endogenous=` and `instruments=`."""

from collections.abc import Iterable

import pandas as pd

from .._data import Design, Source
from .._data.formula import parse
from .._data.scope import has_own_lag
from .._support.errors import InferenceWarning, InputError, warn
from .._support.phrases import counted, listed, shown, suggestion


def terms_of(argument: str, given: object) -> list[str]:
    """One term or several, as a list."""
    terms = [given] if isinstance(given, str) else [] if given is None else given
    if isinstance(terms, Iterable) and not isinstance(terms, pd.DataFrame):
        terms = list(terms)
        if all(isinstance(term, str) and term.strip() for term in terms):
            return [str(term) for term in terms]
    raise InputError(f'{argument}= takes a list of terms as a formula writes them, such as ["log(price)"].')


def instrument_formula(terms: list[str], frame: pd.DataFrame) -> str | None:
    """The outside instruments as a right-hand side. A column's name needs no backticks."""
    spelt = [
        f"`{term}`" if term in frame.columns and not term.isidentifier() else term.strip().removeprefix("~")
        for term in terms
    ]
    return f"~ {' + '.join(spelt)}" if spelt else None


def endogenous_positions(terms: list[str], design: Design) -> tuple[int, ...]:
    """The regressors that `terms` name: by their own name, their category's, or a variable that they hold."""
    own = {j: name for j, name in enumerate(design.names) if name != "Intercept"}
    chosen: set[int] = set()
    for term in terms:
        bare = _bare(term)
        found = [j for j, name in own.items() if name == term]
        found = found or [j for j, name in own.items() if bare in (_bare(name), _category(name))]
        found = found or [j for j in own if term in design.terms.columns[j].depends]
        if not found:
            raise InputError(
                f"endogenous names {shown(term)}, which is not a regressor. The formula lists every "
                f"regressor, the endogenous ones too. {suggestion(term, own.values(), 'regressors')}"
            )
        chosen.update(found)
    return tuple(sorted(chosen))


def check_roles(design: Design, endogenous: tuple[int, ...], lag: bool) -> list[str]:
    """Refuse roles that cannot be meant, warn of doubtful ones, and return a summary's notes."""
    notes: list[str] = []
    outside = design.extra.names if design.extra else ()
    for name in outside:
        if name == design.response_name:
            raise InputError(f"The instrument {shown(name)} is the response. Drop it from instruments=.")
        if name in design.names:
            reason = "Exogenous regressors are instruments already"
            if design.names.index(name) in endogenous:
                reason = "An endogenous regressor cannot be its own instrument"
            raise InputError(
                f"The instrument {shown(name)} is also a regressor. {reason}: list in instruments= only "
                "terms that are outside the formula."
            )
    if outside and not endogenous:
        if not lag:
            raise InputError(
                "instruments= has no use, since no regressor is endogenous. Name those that are in "
                "endogenous=, or drop instruments=."
            )
        notes.append("No regressor is named in endogenous=, so the outside instruments serve only the lag.")
    check_count(design, endogenous, len(outside))
    _check_sources(design, endogenous, notes)
    return notes


def check_count(design: Design, endogenous: tuple[int, ...], outside: int) -> None:
    """Lags of the exogenous regressors would do in algebra, but seldom say anything of an endogenous one."""
    if outside < len(endogenous):
        raise InputError(
            "The model is not identified: there are too few instruments. It has "
            f"{counted(len(endogenous), 'endogenous regressor')} "
            f"({listed([design.names[j] for j in endogenous])}), but "
            f"{counted(outside, 'independent outside instrument')}. List in instruments= at least one term "
            "for each, which explains it and has no place in the formula."
        )


def _check_sources(design: Design, endogenous: tuple[int, ...], notes: list[str]) -> None:
    """Warn of what is taken as exogenous, though it holds all the variables of something that is not."""
    sources = design.terms.columns
    taken = {name: set(sources[j].depends) for j, name in enumerate(design.names) if j not in endogenous}
    suspect: dict[str, Source] = {design.names[j]: sources[j] for j in endogenous}
    for name, source in suspect.items():
        if found := [other for other, held in taken.items() if {*source.depends} <= held and source.depends]:
            warn(
                f"{shown(name)} is endogenous, but its variables are also in {listed(found)}, which the fit "
                "takes as exogenous. Unless that is meant, add those to endogenous=, with more instruments.",
                InferenceWarning,
                notes,
            )
    if design.extra is None:
        return
    terms = parse(design.extra.formula, design.terms.available, has_own_lag()).terms
    for name, source in {**suspect, design.response_name: design.terms.response}.items():
        found = [
            ":".join(factor.code for factor in term)
            for term in terms
            if source.depends and {*source.depends} <= {each for factor in term for each in factor.values}
        ]
        if found:
            warn(
                f"The variables of {shown(name)}, which is correlated with the error, are also in the "
                f"instruments {listed(found)}. Those are then unlikely to be valid: drop them.",
                InferenceWarning,
                notes,
            )


def _bare(name: str) -> str:
    return "".join(name.replace("`", "").split())


def _category(name: str) -> str | None:
    """The term of a column such as C(region)[T.north]."""
    return _bare(name.partition("[")[0]) if name.endswith("]") and "]:" not in name else None
