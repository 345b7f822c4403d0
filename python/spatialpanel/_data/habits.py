"""Our spelling of what R, Stata, fixest and linearmodels write otherwise."""

import re

from .quoting import bare

_EFFECTS = (
    "Write fixed effects after one |, as in y ~ x | county + region^year, or pass "
    'estimator="within" to panel_ls or effects="fixed" to panel_ml, and time_effects=True.'
)
_INSTRUMENTS = (
    "A formula takes no instruments. List every regressor in it, and pass endogenous=['x'] and "
    "instruments=['z'] to gs2sls or panel_gm."
)
_FUNCTIONS = {
    "ln": "Use log().",
    r"factor|as\.factor|as_factor|as\.character|ordered|i|c": "Write C(x) for dummies, or C(x):z for slopes.",
    "relevel": "Write C(x, contr.treatment(base)) to choose the base level.",
    r"as\.numeric|as\.integer|as\.double": "Write the name alone, or I(x > 0) for a condition.",
    "ifelse|if_else|cond": "Write np.where(condition, a, b).",
    "l|L|Lag|shift": "Write lag(x), or lag(x, 2).",
    "f|F|lead": "Write lag(x, -1) for the next period's value.",
    "d|D|diff": "Write I(x - lag(x)) for a difference.",
    "slag|splag|lag_spatial|W|w": "Pass durbin=['x'] for the spatial lag of x, and lag=True for that of y.",
    "interaction": "Write C(a):C(b).",
    "offset": "Subtract it from the response, as in I(y - z) ~ x.",
    "cluster": 'Pass vcov="cluster".',
    "ns|s": "Write cr(x, df=4, constraints='center') for a natural spline.",
    "pmax": "Write np.maximum(a, b).",
    "pmin": "Write np.minimum(a, b).",
    "asinh": "Write np.arcsinh(x).",
    "mean|median": "Write x.mean() or x.median(), as in I(x - x.mean()).",
    "sd": "Write x.std(), as in I(x / x.std()).",
    "fe|absorb": _EFFECTS,
}
_START = r"(?<![\w.])"
_HABITS = {
    r"\[[^\]]*~|\|.*~|~.*~": _INSTRUMENTS,
    rf"{_START}\(\s*1\s*\|": 'For random effects, use error_components, or panel_ls with estimator="gls".',
    r"\|": _EFFECTS,
    rf"{_START}(Entity|Fixed|Time)Effects\b": _EFFECTS,
    rf"{_START}c\.(\w+)##?c\.\1\b": r"Write \1 + I(\1**2) for a term and its square.",
    "#": "Write a:b for Stata's a#b, a * b for a##b, C(x) for i.x, and x for c.x.",
    rf"{_START}ib\(?(\d+)\)?\.(\w+)": r"Write C(\2, contr.treatment(\1)).",
    rf"{_START}i\.(\w+)": r"Write C(\1) for dummies.",
    rf"{_START}c\.(\w+)": r"Write \1 alone.",
    rf"{_START}[lL]1?\.(\w+)": r"Write lag(\1).",
    rf"{_START}[lL](\d+)\.(\w+)": r"Write lag(\2, \1).",
    rf"{_START}[fF]1?\.(\w+)": r"Write lag(\1, -1).",
    rf"{_START}[dD]1?\.(\w+)": r"Write I(\1 - lag(\1)).",
    r"\w+::(\w+)\(": r"Write \1() without the name of R's package.",
    rf"{_START}lag\((\w+), *(\d+):(\d+)": r"Write each lag as a term: lag(\1, \2) + ... + lag(\1, \3).",
    rf"{_START}(?:TRUE|FALSE)\b|=\s*[TF]\b": "Write True and False, as in Python.",
    rf"{_START}(?:_cons|const)\b": "The intercept is there by default.",
    rf"{_START}log\([^()]*, *(?:base *= *)?\d": "Write log10(x), log2(x), or I(log(x) / log(base)).",
    r"[<>=] [^()]*&[^()]*[<>=]": "Put each comparison in brackets, as in I((x > 1) & (z > 2)).",
    r"\(.*%in%": "Write x.isin([a, b]) for R's x %in% c(a, b).",
    r"\w+\^[^\W\d]": "Write C(a):C(b) for the dummies of each pair, or absorb them: y ~ x | a^b.",
}


def spelling(code: str) -> str | None:
    """Advice for a formula, or a part of one, that has failed and shows the habit of another program."""
    text = bare(code)
    if "~" not in text:  # Within a term, the bar is Python's "or".
        text = text.replace("|", " ")
    for name in re.findall(rf"{_START}([\w.]+)\(", text):
        if "." in name and (advice := function_spelling(name)):
            return advice
    for pattern, advice in _HABITS.items():
        if found := re.search(pattern, text):
            return found.expand(advice)
    return None


def function_spelling(name: str) -> str | None:
    return next((advice for names, advice in _FUNCTIONS.items() if re.fullmatch(names, name)), None)
