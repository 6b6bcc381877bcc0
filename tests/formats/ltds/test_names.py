import pytest

from refnet.formats.ltds.names import misspelt, parse, same_route


@pytest.mark.parametrize(
    ("text", "site", "units", "kvs"),
    [
        ("Ryhall T1 66kV", "ryhall", ("t1",), (66,)),
        ("ST MARYS RD 2/3 T2", "saintmarysroad", ("t2",), ()),
        ("Elton 33 11 kV S Stn", "elton", (), (33, 11)),
        ("Oakham Main 2 132kV", "oakham", ("main2",), (132,)),
        ("Ufford (T1,T3)", "ufford", ("t1", "t3"), ()),
        ("A-B-C-TEE2", "abctee", ("2",), ()),
        ("Witham 11", "witham", (), (11,)),
    ],
)
def test_a_name_is_taken_apart(text, site, units, kvs):
    name = parse(text)
    assert (name.site, name.units, name.kvs) == (site, units, kvs)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("Elton East", "Elton West"),
        ("Elton North", "Elton South"),
        ("Elton", "Elton Road"),
        ("Belton", "Melton"),
        ("Elton-Ryhall-Witham tee 1", "Elton-Ryhall-Witham tee 2"),
    ],
)
def test_other_places_are_not_taken_for_misspellings(a, b):
    assert not misspelt(parse(a), parse(b))
    assert not same_route(parse(a), parse(b))
