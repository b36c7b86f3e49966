import csv
import io

import attrs
import pytest

import splitkit as sk
from checks import WALK, codes, digits, walk
from splitkit.engine.backends.numba import building

SMALL = {"truncation": "none", "particles": 300, "replicates": 30, "seed": 1}
SMALL["second_opinion"] = False


def compare(matrix, **options):
    model = {"use": "walk", "up": 0.45}
    return sk.compare(model, matrix=matrix, **WALK | SMALL | options)


def planned(matrix, **options):
    return list(compare(matrix, dry_run=True, **options).planned)


@pytest.mark.parametrize(
    ("matrix", "labels"),
    [
        ({"model": {"up": [0.3, 0.4]}}, ["model.up=0.3", "model.up=0.4"]),
        ({"model.use": ["walk", "tilted-walk"]}, ["model.use=walk", "model.use=tilted-walk"]),
        ({"event.horizon": range(5, 7)}, ["horizon=5", "horizon=6"]),
        ({"hit": ["x >= 9"], "run.seed": [4]}, ["hit=x >= 9, seed=4"]),
        ({"method.use": ["ams"], "levels.kill": [2]}, ["method=ams, levels.kill=2"]),
        ({"levels": [{"use": "pilot", "success": 0.5}]}, ["levels=pilot(success=0.5)"]),
        ({"hit": [lambda s: s.x > 1, lambda s: s.x > 2]}, ["hit=<lambda> #1", "hit=<lambda> #2"]),
    ],
)
def test_any_key_is_an_axis(matrix, labels):
    assert planned(matrix) == labels


@pytest.mark.parametrize("up", [{"model.up": 0.4}, {"model": {"up": 0.4}}])
def test_exclude_drops_what_matches_all_its_keys(up):
    axes = {"truncation": ["none", {"use": "restart", "depth": 1}], "model.up": [0.3, 0.4]}
    assert planned(axes | {"exclude": [{"truncation": "restart"} | up]}) == [
        "truncation=none, model.up=0.3",
        "truncation=none, model.up=0.4",
        "truncation=restart(depth=1), model.up=0.3",
    ]


@pytest.mark.parametrize(
    ("matrix", "key", "words"),
    [
        ({"truncaton": ["none"]}, "matrix.truncaton", '"truncation"'),
        ({"up": [0.3]}, "matrix.up", '"model.up"'),
        ({"truncation": "none"}, "matrix.truncation", "a list"),
        ({"truncation": []}, "matrix.truncation", "a list"),
        ({"truncation": ["none", "restrat"]}, "matrix.truncation", '"restart"'),
        ({"model.up": [0.3, 2], "seed": [1]}, "matrix.model.up", "model.up=2, seed=1"),
        ({"seed": [1], "run.seed": [2]}, "matrix.run.seed", "twice"),
        ({"seed": [1], "exclude": [{"seed": 1}]}, "matrix.exclude", "every cell"),
        ({"seed": [1], "exclude": [{"seed": 2}]}, "matrix.exclude", "not on the axis"),
        ({"seed": [1], "exclude": [{"sed": 1}]}, "matrix.exclude", '"seed"'),
        ({"seed": [1], "exclude": {"seed": 1}}, "matrix.exclude", "list of tables"),
        ({"seed": range(200), "particles": range(200)}, "matrix", "limit"),
    ],
)
def test_a_bad_matrix_is_refused_before_any_cell_runs(matrix, key, words):
    with pytest.raises(sk.InputError) as caught:
        compare(matrix, replicates=10**9)
    assert caught.value.key == key
    assert words in caught.value.message


def test_a_dry_run_says_what_is_skipped_and_why():
    comparison = compare({"truncation": ["none", "restart"]}, levels="adaptive", dry_run=True)
    assert (comparison.planned, comparison.results) == (("truncation=none",), ())
    assert 'skipped   truncation=restart: the level strategy "adaptive"' in repr(comparison)


def test_a_cell_gives_what_a_single_run_gives():
    (_, cell) = compare({"model.up": [0.45, 0.4]}).results
    assert digits(cell) == digits(walk(up=0.4, **SMALL))


@pytest.mark.slow
def test_cells_share_their_kernels(monkeypatch):
    compare({"truncation": ["none", "restart"], "resampling": ["residual", "fixed-factors"]})
    monkeypatch.setattr(building, "build", lambda *_: pytest.fail("compiled again"))
    matrix = {
        "truncation": ["none", "restart", {"use": "restart", "depth": 1}],
        "resampling": ["residual", "fixed-factors"],
        "model.up": [0.4, 1],
    }
    comparison = compare(matrix, replicates=2)
    assert len(comparison.results) == 12
    assert not any("interpreted" in codes(result) for result in comparison.results)


def test_a_failing_cell_loses_only_itself():
    comparison = compare({"max_steps": [10**6, 3, 10**7]})
    assert len(comparison.results) == 2
    (failed,) = comparison.skipped
    assert (failed.label, type(failed.error)) == ("max_steps=3", sk.RunError)
    assert "made 3 steps" in failed.reason


def test_cells_are_ranked_within_their_question():
    comparison = compare({"method": ["monte-carlo", "fixed-effort"], "model.up": [0.48, 0.49]})
    for first in range(2):
        results, ranks = comparison.results[first::2], comparison.ranks[first::2]
        assert ranks == ((1, 2) if results[0].variance_time < results[1].variance_time else (2, 1))
        assert all(0 < r.variance_time_error < r.variance_time for r in results)
    rows = repr(comparison).splitlines()[1:5]
    assert [(row[0], "0.48" in row) for row in rows] == [
        ("1", True),
        ("2", True),
        ("1", False),
        ("2", False),
    ]


@attrs.frozen
class Boastful(sk.ResamplingScheme):
    """Claims more children than it gives."""

    def resample(self, c, rng):
        return rng.multinomial(c.particles, c.weights), 1.2 * c.particles * c.weights


def test_a_cell_that_disagrees_is_flagged_and_not_ranked():
    comparison = compare({"resampling": ["residual", Boastful, "systematic"]})
    assert ["disagrees" in codes(result) for result in comparison.results] == [False, True, False]
    assert comparison.ranks[1] is None
    assert set(comparison.ranks) == {1, 2, None}


def test_csv_has_a_row_for_every_cell(tmp_path):
    comparison = compare({"truncation": ["none", "restart"]}, levels="adaptive")
    text = comparison.to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == text.encode()
    ran, skipped = csv.DictReader(io.StringIO(text))
    assert float(ran["estimate"]) == comparison.results[0].estimate
    assert (ran["label"], ran["rank"], ran["skipped"]) == ("truncation=none", "1", "")
    assert (skipped["estimate"], skipped["skipped"]) == ("", comparison.skipped[0].reason)


def test_replicates_that_happen_to_agree_win_no_rank(interpret):
    interpret()
    question = {"hit": "x >= 1", "stop": "x <= 0", "replicates": 2, "seed": 1}
    table = sk.compare("walk", **question, method="monte-carlo", matrix={"particles": [5, 6]})
    assert [result.rel_error for result in table.results] == [0, 0]
    assert table.ranks == (None, None)
