"""What must hold for every file of each format."""

import types

import numpy as np
import pytest

import splitkit as sk
from fuzzing import READERS, is_read
from jumping import built
from random_files import Network, StaticTree
from solved_jumps import solved, ways


@pytest.mark.parametrize("largest_written_out", [0, 10**6])
def test_random_networks_have_the_law_that_their_commands_say(
    written, monkeypatch, largest_written_out
):
    monkeypatch.setattr("splitkit_models.jumps.codegen.MAX_OPERATIONS", largest_written_out)
    exact = [(network := Network(seed), network.exact()) for seed in range(80)]
    exact = [
        (network, value) for network, value in exact if value > 0
    ]  # most goals are out of reach
    assert len(exact) > 15
    for network, value in exact:
        for model in (written("m.prism", network.prism()), written("m.jani", network.jani())):
            assert solved(model, property=network.property) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_random_trees_have_the_chance_of_their_cut_sets(written, seed):
    tree = StaticTree(seed)
    model = written("m.dft", tree.galileo())
    assert solved(model, property='P=? [F<=1 "failed"]') == pytest.approx(tree.exact())


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(written, encoding, ending):
    network, tree = Network(1), StaticTree(1)
    files = {"m.prism": network.prism(), "m.dft": tree.galileo()}
    files |= {"m.jani": network.jani()} if encoding != "cp1252" else {}
    for name, text in files.items():
        model = written(name, text.replace("\n", ending).encode(encoding))
        if name == "m.dft":
            assert solved(model, hit="failed", horizon=1) == pytest.approx(tree.exact())
        else:
            assert solved(model, property=network.property) == pytest.approx(network.exact())


@pytest.mark.parametrize("reader", READERS)
def test_a_damaged_file_is_read_or_refused(reader, tmp_path):
    assert {is_read(reader, seed, tmp_path) for seed in range(100)} == {True, False}


@pytest.mark.parametrize(("largest_written_out", "count"), [(10**6, 6), (0, 6), (0, 100)])
@pytest.mark.parametrize("form", ["{}", "{} * (1.0 + x)"])
def test_a_rate_is_not_lost_after_far_larger_ones(monkeypatch, largest_written_out, count, form):
    monkeypatch.setattr("splitkit_models.jumps.codegen.MAX_OPERATIONS", largest_written_out)
    rates = [(1.0, 1e-15, 1e-40, 2.0, 1e-17, 1e-12)[i % 6] * (i + 1) for i in range(count)]
    jumps = [{"rate": form.format(rate), "update": {"x": i}} for i, rate in enumerate(rates)]
    model = built({"use": "markov-chain", "variables": {"x": 0}, "transitions": jumps})
    first = types.SimpleNamespace(x=0, t=0.0)
    if "_rates" in model.state:
        first._rates = np.zeros(model.state["_rates"][1])
    model.start(first, None)
    chances = np.zeros(count)
    for chance, _, after in ways(model.step, vars(first)):
        chances[after["x"]] += chance
    assert chances == pytest.approx(np.divide(rates, sum(rates)), rel=1e-6, abs=0)


@pytest.mark.parametrize("use", ["prism", "jani", "fault-tree", "sbml"])
@pytest.mark.parametrize("data", [bytes(range(256)), "<sbml> ctmc".encode("utf-16-le")], ids=len)
def test_bytes_that_are_no_text_are_refused(tmp_path, use, data):
    (tmp_path / "model").write_bytes(data)
    with pytest.raises(sk.InputError, match="Save it as UTF-8"):
        built({"use": use, "file": tmp_path / "model"})
