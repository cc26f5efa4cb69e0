import pickle

import numpy as np
import pytest

import pyhetEB as eb


@pytest.mark.parametrize(
    ("atoms", "message"),
    [
        (([0, 1], [1], [1, 1]), "one of each"),
        (([0], [0], [1]), "sigma2 must be above zero"),
        (([0, 1], [1, 1], [2, -1]), "must not be negative"),
        (([0], [1], [0]), "nor zero for every atom"),
        (([0, np.nan], [1, 1], [1, 1]), "mu has 1 missing or infinite value.*position 1"),
        ((["a"], [1], [1]), "numbers only"),
        (([], [], []), "non-empty"),
    ],
)
def test_bad_atoms_are_refused(atoms, message):
    with pytest.raises(eb.InputError, match=message):
        eb.Prior(*atoms)


def test_is_a_read_only_copy_also_after_pickling():
    mu = np.array([1.0, 2.0])
    prior = eb.Prior(mu, [1, 1], [1, 3])
    mu[0] = 9
    for each in (prior, pickle.loads(pickle.dumps(prior))):
        assert each.mu.tolist() == [1, 2]
        assert each.weight.tolist() == [0.25, 0.75]
        with pytest.raises(ValueError, match="read-only"):
            each.mu[0] = 5
