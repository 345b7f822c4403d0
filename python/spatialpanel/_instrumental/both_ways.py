"""`j_test_both`: two J tests, and their verdict."""

import dataclasses
from typing import Any

from .._support.arguments import Seed, seed_value, significance_level
from .fit import InstrumentalFit
from .j_test import j_test, model_summary
from .results import JTestPair

_VERDICTS = {
    (False, True): ("first", "the first model stands and the second is rejected."),
    (True, False): ("second", "the second model stands and the first is rejected."),
    (False, False): ("both", "both models stand: these data do not tell them apart."),
    (True, True): ("neither", "neither model stands: each explains something that the other misses."),
}


def j_test_both(
    first: InstrumentalFit, second: InstrumentalFit, *, alpha: float = 0.05, seed: Seed = None, **options: Any
) -> JTestPair:
    """Test each model against the other, and say which stand at the level `alpha`.

    The other arguments are those of `j_test`.
    """
    alpha, seed = significance_level(alpha), seed_value(seed)
    tests = {
        "first": j_test(first, second, seed=seed, **options),
        "second": j_test(second, first, seed=seed, **options),
    }
    verdict, conclusion = None, "There is no verdict, since a test is unavailable."
    if not any(test.unavailable for test in tests.values()):
        verdict, words = _VERDICTS[tests["first"]._rejects(alpha), tests["second"]._rejects(alpha)]
        conclusion = f"At the {100 * alpha:g}% level, {words}"
    shared = {label: fact for label, fact in tests["first"]._facts.items() if "ootstrap" in label}
    return JTestPair(
        _title="Spatial J tests in both directions",
        _function="j_test_both",
        _options=tests["first"]._options,
        _facts={
            "First": model_summary(first),
            "Second": model_summary(second),
            "Observations": first.nobs,
            **shared,
        },
        _tests={
            name: dataclasses.replace(test, null=f"the {name} model is true") for name, test in tests.items()
        },
        _conclusions=(conclusion,),
        verdict=verdict,
    )
