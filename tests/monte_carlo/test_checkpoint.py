from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import spatialpanel as spn


class Counting:
    """An experiment that counts its calls, and can be interrupted at one of them."""

    def __init__(self, stop=None):
        self.calls, self.stop = 0, stop

    def __call__(self, rng):
        self.calls += 1
        if self.calls == self.stop:
            raise KeyboardInterrupt
        return {("mean", 0.5): rng.normal(), "pvalue": rng.random()}


def assert_unbroken(result):
    unbroken = spn.monte_carlo(Counting(), result.replications, seed=3)
    pd.testing.assert_frame_equal(result.draws, unbroken.draws, check_exact=True)


@pytest.mark.parametrize("workers", [None, 2])
def test_an_interrupted_run_resumes_where_it_stopped(tmp_path, workers):
    file = tmp_path / "new folder" / "run"
    with pytest.warns(spn.InferenceWarning, match="Interrupted after 12 of 30"):
        spn.monte_carlo(Counting(stop=13), 30, seed=3, checkpoint=file)
    rest = Counting()
    with ThreadPoolExecutor(workers) as pool:
        assert_unbroken(spn.monte_carlo(rest, 30, seed=3, checkpoint=file, executor=workers and pool))
    assert rest.calls == 18 + 1


def test_fewer_replications_run_none_and_more_run_the_new_ones(tmp_path):
    file, experiment = str(tmp_path / "run"), Counting()
    for replications, calls in ((10, 10), (4, 1), (15, 6), (15, 1)):
        experiment.calls = 0
        assert_unbroken(spn.monte_carlo(experiment, replications, seed=3, checkpoint=file))
        assert experiment.calls == calls


def test_a_record_cut_anywhere_is_run_again(tmp_path):
    file = tmp_path / "run"
    spn.monte_carlo(Counting(), 3, seed=3, checkpoint=file)
    whole = file.read_bytes()
    for length in range(whole.index(b" 3\n") + 3, len(whole), 3):
        file.write_bytes(whole[:length])
        assert_unbroken(spn.monte_carlo(Counting(), 3, seed=3, checkpoint=file))
        assert len(file.read_bytes()) == len(whole)


def test_failures_and_missing_numbers_are_kept(tmp_path):
    def troubled(rng):
        value = rng.random()
        return {"gap": np.nan, "ratio": 1 / int(value > 0.3)} | ({"extra": 1} if value > 0.6 else {})

    with pytest.warns(spn.InferenceWarning):
        first, again = (spn.monte_carlo(troubled, 20, seed=3, checkpoint=tmp_path / "run") for _ in range(2))
    pd.testing.assert_frame_equal(first.draws, again.draws)
    assert len(first.failures) and first.failures.equals(again.failures)


def test_another_seed_experiment_or_file_is_refused_and_left_alone(tmp_path):
    file, table = tmp_path / "run", tmp_path / "data.csv"
    table.write_text("a,b\n1,2\n")
    spn.monte_carlo(Counting(), 3, seed=3, checkpoint=file)
    before = file.read_bytes()
    for experiment, seed, path, message in (
        (Counting(), None, file, "made with seed=3"),
        (lambda rng: Counting()(rng) | {"pvalue": 0.5}, 3, file, "from another experiment"),
        (Counting(), 3, table, "not a checkpoint"),
        (Counting(), 3, tmp_path, "cannot be kept"),
        (Counting(), 3, True, "name of a file"),
    ):
        with pytest.raises(spn.InputError, match=message):
            spn.monte_carlo(experiment, 5, seed=seed, checkpoint=path)
    assert file.read_bytes() == before and table.read_text() == "a,b\n1,2\n"
