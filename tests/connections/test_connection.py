import numpy as np
import pytest

from refnet.connections.connection import connection_for
from tests.tariffs.support import feeders


def test_the_studys_own_profiles_are_weighted_by_capacity():
    generators = [
        {"id": name, "bus": "a", "p_mw": mw, "technology": "hydro", "profile": name}
        for name, mw in (("a", 3), ("b", 1))
    ]
    study = feeders([1, 0], [0.2, 0.4], generators=generators)
    assert connection_for(study, 5, "hydro", None).shape == pytest.approx([0.8, 0.1])
    assert connection_for(study, 5, "demand", None).shape == pytest.approx([0.6, 0.2])


@pytest.mark.parametrize(("technology", "mean"), [("wind", 0.31), ("solar", 0.11), ("chp", 0.65)])
def test_illustrative_shapes_say_so_and_have_the_documented_load_factor(technology, mean):
    study = feeders(np.ones(8760), np.ones(8760), start="2025")
    connection = connection_for(study, 1, technology, None)
    assert "illustrative" in connection.source
    assert connection.shape.mean() == pytest.approx(mean, abs=0.01)
    assert (connection.shape[::24] == 0).all() == (technology == "solar")
