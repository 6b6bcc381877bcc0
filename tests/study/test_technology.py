from refnet.connections.connection import connection_for
from refnet.reading.build import make_study
from tests.planning.cases import substation


def test_every_spelling_of_solar_is_one_technology():
    generators = [{"id": "g", "bus": "lv", "p_mw": 1, "technology": "Solar PV"}]
    study = make_study(**substation(5, 10), generators=generators)
    assert study.generators.loc[0, ["technology", "f_factor"]].tolist() == ["solar", 0]
    assert connection_for(study, 1, "pv", None).technology == "solar"
