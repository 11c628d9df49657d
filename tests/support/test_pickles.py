"""A result that a release pickled opens, whole, in every later one."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results

RELEASED = sorted((Path(__file__).parents[1] / "saved").glob("pickles_*/*.pickle"))


class Reader(pickle.Unpickler):
    """Notes the modules that a pickle names. The writer ran as a script, so its own class is in __main__."""

    def __init__(self, data):
        super().__init__(io.BytesIO(data))
        self.modules = set()

    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class("results" if module == "__main__" else module, name)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_pickles_open_whole_and_pickle_again_by_public_paths(path):
    if b"MT19937" in path.read_bytes() and np.__version__.startswith("1."):
        pytest.skip("it holds a SciPy law, whose generator from NumPy 2 no NumPy 1 can open")
    read = results.RESULTS[path.stem][1]
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    loaded = Reader(path.read_bytes()).load()
    again = Reader(pickle.dumps(loaded))
    assert_allclose(read(again.load()), expected, rtol=1e-5, atol=1e-12)
    assert_allclose(read(loaded), expected, rtol=1e-5, atol=1e-12)
    assert private(again.modules) == []


@pytest.mark.parametrize("name", results.RESULTS)
def test_new_pickles_name_only_public_paths(name):
    make, read = results.RESULTS[name]
    result = make()
    reader = Reader(pickle.dumps(result))
    assert_allclose(read(reader.load()), read(result), rtol=0)
    assert private(reader.modules) == []


def test_a_state_from_a_later_release_is_refused():
    law = results.RESULTS["exact_law"][0]()
    with pytest.raises(ValueError, match="version 99, newer than"):
        law.__setstate__(law.__getstate__() | {"version": 99})


def private(modules):
    return [module for module in modules if module.startswith("bfcopula") and "._" in module]
