"""Calls everything in `_core` with bad arguments, and out of order. A crash ends this process.

Good calls are recorded while every entry point runs on two samples of different sizes. Each is then repeated
with one argument spoilt at a time. Every object that results has its methods tried, and is passed on.
"""

import collections
import contextlib
import inspect
import random
import signal
import sys
import warnings

import numpy as np

import spatialpanel as spn
from entry_points.cases import ENTRIES
from spatialpanel import _core
from spatialpanel._instrumental.problem import Problem, Statistic
from spatialpanel._instrumental.rivals import aligned
from spatialpanel._instrumental.specification import Compiled

MEMORY = 2e8
NUMBERS = [0, 1, -1, 3, 1000, 2**31 - 1, -(2**31), 2**40, 2**63 - 1, -(2**63)]
REALS = [0.0, 1.0, -1.0, 1e-300, 1e300, -1e300, np.inf, -np.inf, np.nan]
CLASSES = [kind for kind in vars(_core).values() if inspect.isclass(kind) and kind is not _core.TooLarge]
ROUTINES = {
    (owner, name): getattr(owner, name)
    for owner in [_core, *CLASSES]
    for name, member in vars(owner).items()
    if not name.startswith("_") or (type(member).__name__ == "instancemethod" and name == "__init__")
    if inspect.isroutine(getattr(owner, name))
}


class Overdue(Exception):
    """Stops a call that was asked for endless work, as Ctrl-C would."""


def exercise(units):
    """Use every routine properly."""
    weights = spn.simulate.delaunay(units, 0)
    for entry in ENTRIES.values():
        case = entry.sample(weights=weights)
        case.run(data=case.data[1:] if entry.has("gaps") else case.data)
    fits = [
        spn.gs2sls(formula, case.data.query("time == 1"), case.weights, unit="unit")
        for formula in ("y ~ x1", "y ~ x2")
    ]
    spn.j_test(*fits, bootstrap=3, double=True, seed=0)
    keys = {"unit": "unit", "time": "time", "time_effects": True}
    spn.panel_ls("y ~ x1", case.data[1:], estimator="gls", **keys)
    long = spn.simulate.error_components(4, 2 * units, slopes=(1,), seed=0)[1:]
    spn.panel_ls("y ~ x1", long, estimator="gls", **keys)
    spn.error_components("y ~ x1", long, serial=True, **keys)
    binary = spn.simulate.delaunay(units, 0, normalize=None)
    spn.panel_ml("y ~ x1", case.data, binary, lag=True, **keys)
    spn.panel_ml("y ~ x1", case.data[1:], case.weights, serial=True, **keys)
    grouped = case.data.assign(region=case.data["unit"] % 2)
    spn.panel_ml("y ~ x1 | region^time", grouped, case.weights, lag=True, **keys)
    spn.panel_ml("y ~ x1 | unit[time] + region^time", grouped[1:], case.weights, **keys)
    context = _core.Context(2, MEMORY)
    context.reserve(1.0)
    context.afford(1.0)
    order, models = aligned(fits[0], fits[1:])
    Compiled(models[0], {}, context).kernel.fit(np.arange(float(units)), context)
    statistic = Statistic(Problem(order, np.ones(units), models, 2, "own"), context)
    statistic.kernel.each(np.random.default_rng(0).random((units, 70)), context)
    factor = _core.Cholesky(np.arange(units + 1, dtype=np.int32), np.arange(units, dtype=np.int32), context)
    factor.factorise(np.ones(units), context)
    factor.log_determinant(), factor.selected_inverse(context), factor.solve(np.ones((units, 2)), context)
    codes = [np.arange(units, dtype=np.int32) % levels for levels in (5, 3, 2)]
    projector = _core.Projector(codes, [None, np.ones(units), None], [5, 3, 2], 1, np.ones(units), context)
    projector.remove(np.eye(2, units), context), projector.null_parts(np.eye(5, 2), context)
    projector.groups(0, 3)
    links = _core.Neighbours(units)
    links.colour(2, context), links.trace_of_square()
    spatial = _core.Filter(weights._network.neighbours(), context)
    spatial.update(0.3, context)
    spatial.log_determinant(), spatial.slope(context), spatial.curvature(2, 0, context)
    spatial.diagonal(context)
    _core.times_series(links, 0.3, 0.5, 2.0, np.ones(3), np.ones((units, 2)), context)
    places = np.random.default_rng(0).random((units, 2))
    _core.kernel_sums(places, np.full(units, 0.3), False, "parzen", np.ones((units, 3)), context)
    full, scales = _core.WeightMatrix((1 - np.eye(units)) / units), np.ones(units)
    _core.MomentPairs(full, context).sums(np.ones((units, 2)), context)
    _core.column_triangle(np.ones((3, units)), context)
    eigenvalues = _core.Eigenvalues(full, scales)
    eigenvalues.values(context)
    for links in (_core.Neighbours(full, scales, eigenvalues), _core.Neighbours(full, scales[:0], None)):
        links.colour(2, context), links.trace_of_square(), links.combine(scales, 1.0, 0.5, True, context)
        spatial = _core.Filter(links, context)
        spatial.update(0.3, context)
        spatial.slope(context), spatial.diagonal(context), spatial.solve(scales, False, context)
    _core.boxcox(np.ones(units), 0.5, 1, context)


def record(units):
    """The arguments of the good calls to each routine, with `self` first."""
    calls = collections.defaultdict(list)

    def recorder(key, routine):
        def call(*arguments, **named):
            result = routine(*arguments, **named)
            calls[key].append([*arguments, *named.values()])
            return result

        return call

    originals = {(owner, name): vars(owner)[name] for owner, name in ROUTINES}
    for key, routine in ROUTINES.items():
        wrapped = recorder(key, routine)
        setattr(*key, staticmethod(wrapped) if isinstance(originals[key], staticmethod) else wrapped)
    exercise(units)
    for key, original in originals.items():
        setattr(*key, original)
    return calls


def spoilt(value, objects, rng):
    """Wrong values to stand in for `value`."""
    yield None
    if isinstance(value, np.ndarray):
        rows = np.atleast_1d(value)
        yield from (
            rows[:0],
            rows[..., :0],
            rows[:1],
            rows[:-1],
            rows[..., :-1],
            rows[::-1].copy(),
            rows[None],
        )
        for part in (
            rows[:-1],
            rows[..., :-1],
            np.concatenate([rows, rows]),
            np.concatenate([rows, rows], -1),
        ):
            yield part.copy(order="F" if np.isfortran(rows) else "C")
        limits = np.iinfo(rows.dtype) if rows.dtype.kind == "i" else None
        for bad in [0, -1, 10**6, limits.min, limits.max] if limits else REALS:
            yield np.full_like(rows, bad)
            for place in {0, rng.randrange(rows.size), rows.size - 1} if limits and rows.size else ():
                changed = rows.copy()
                changed.flat[place] = bad
                yield changed
    elif isinstance(value, list | tuple):
        yield from (value[:0], value[:-1], value * 2)
        yield from (
            type(value)([*value[:-1], bad]) for last in value[-1:] for bad in spoilt(last, objects, rng)
        )
    elif isinstance(value, bool | np.bool_):
        yield not value
    elif isinstance(value, int | np.integer):
        yield from NUMBERS
    elif isinstance(value, float):
        yield from REALS
    elif isinstance(value, str):
        yield from ("", "fixed", "kkp", "random", "pooled", "linear", "quadratic")
    elif callable(value):
        yield lambda *_: 1 / 0
    elif value is not None:
        yield from rng.sample(objects[type(value)], min(8, len(objects[type(value)])))


class Abuser:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.calls, self.objects = collections.defaultdict(list), collections.defaultdict(list)
        for units in (24, 32):
            for key, calls in record(units).items():
                # Some of each kind of call: with each option, and each overload.
                kinds = {
                    tuple(a if isinstance(a, str | bool) else type(a) for a in call): call for call in calls
                }
                self.calls[key] += self.rng.sample(list(kinds.values()), min(3, len(kinds)))
                for value in (value for call in calls for value in call if type(value) in CLASSES):
                    if value not in self.objects[type(value)]:
                        self.objects[type(value)].append(value)
        self.objects[_core.Context] = [_core.Context(2, 0.0)]
        self.read(self.objects[_core.Context][0], 1)

    def attempt(self, key, arguments):
        """The result of a call, or None if it raises."""
        owner, name = key
        arguments = [_core.Context(2, MEMORY) if getattr(a, "threads", 0) == 1 else a for a in arguments]
        try:
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.05)
                return owner(*arguments[1:]) if name == "__init__" else ROUTINES[key](*arguments)
            finally:
                signal.setitimer(signal.ITIMER_REAL, 0)
        except Exception:
            return None

    def use(self, made, like=None, depth=2):
        """Read each property of `made`, and try it in good calls, in any order, in place of its kind."""
        if type(made) not in CLASSES or type(made) is _core.Context or not depth:
            return
        self.read(made, depth)
        for key in self.rng.sample(list(self.calls), len(self.calls)) * 2:
            places = [
                (call, place)
                for call in self.calls[key]
                for place, value in enumerate(call)
                if type(value) is type(made) and (place or key[1] != "__init__")
            ]
            if places:
                call, place = self.rng.choice([each for each in places if each[0][each[1]] is like] or places)
                result = self.attempt(key, [*call[:place], made, *call[place + 1 :]])
                self.use(result, call[0], depth - 1)
        self.read(made, depth)

    def read(self, made, depth):
        for name, member in vars(type(made)).items():
            if isinstance(member, property):
                with contextlib.suppress(ValueError, RuntimeError):
                    value = getattr(made, name)
                    np.array(value)  # A copy touches all of a view.
                    self.use(value, depth=depth - 1)
                with contextlib.suppress(TypeError, RuntimeError):
                    member.fget(None)

    def abuse(self, key):
        for call in self.calls[key]:
            for place in range(key[1] == "__init__", len(call)):
                for value in spoilt(call[place], self.objects, self.rng):
                    shown = np.shape(value) if isinstance(value, np.ndarray) else value
                    print(f"{key[0].__name__}.{key[1]}: argument {place} is {shown!r:.60}", flush=True)
                    self.use(self.attempt(key, [*call[:place], value, *call[place + 1 :]]), call[0])


def overdue(*_):
    raise Overdue


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, overdue)
    abuser = Abuser(int(sys.argv[1]))
    if unused := [
        f"{owner.__name__}.{name}" for owner, name in ROUTINES if (owner, name) not in abuser.calls
    ]:
        sys.exit(f"Add a good call to exercise() for: {', '.join(unused)}")
    for key in ROUTINES:
        abuser.abuse(key)
