import numpy as np
import pytest
from scipy.spatial.distance import pdist

from refnet.report import diagram
from tests.report.studies import random_network


def gaps(places):
    return pdist(np.column_stack([places.real, places.imag]))


@pytest.mark.parametrize(("count", "seed"), [(2, 0), (3, 1), (25, 2), (90, 3), (400, 4)])
def test_a_schematic_keeps_buses_apart_and_neighbours_close(count, seed):
    found = diagram.diagram_of(random_network(count, seed))
    places = found.places("schematic")
    lengths = np.abs(places[found.links["start"]] - places[found.links["end"]])
    assert not found.has_map
    assert gaps(places).min() > (0.1 if count < 300 else 0.01) * np.median(lengths)
    assert count < 25 or np.median(lengths) < np.median(gaps(places)) / 2


def test_a_map_moves_only_the_buses_that_collide_or_have_no_place():
    x, y = [0, 100, 100, 0, 50, None], [0, 0, 0, 100, 50, None]
    found = diagram.diagram_of(random_network(6, 0, x=x, y=y))
    places = dict(zip(found.buses["id"], found.places("map"), strict=True))
    assert found.has_map
    assert gaps(np.array(list(places.values()))).min() > 2
    for at in range(5):
        assert abs(places[f"b{at}"] - complex(x[at], y[at])) < 3


def test_a_network_too_large_to_draw_keeps_a_connected_part(monkeypatch):
    monkeypatch.setattr(diagram, "MOST_BUSES", 30)
    found = diagram.diagram_of(random_network(200, 5))
    parent = found.buses["parent"].to_numpy()
    assert len(parent) == 30
    assert found.buses["id"][parent < 0].tolist() == ["b0"]
    assert (parent < np.arange(30)).all()


def test_coordinates_that_are_only_placeholders_are_not_the_first_layout():
    schematic = diagram.diagram_of(random_network(40, 6))
    places = schematic.places("schematic")[np.argsort(schematic.buses["id"].str[1:].astype(int))]
    real = random_network(40, 6, x=places.real, y=places.imag)
    in_a_row = random_network(40, 6, x=range(40), y=[0] * 40)
    assert diagram.diagram_of(real).map_is_readable
    assert not diagram.diagram_of(in_a_row).map_is_readable
