"""The public face, and the pipeline behind it."""

import copy
import pickle
import pkgutil
from html.parser import HTMLParser

import pytest

import refnet
from refnet.pipeline import Pipeline
from refnet.store.outputs import BY_STAGE
from tests.small_study import BUSES


def test_no_submodule_hides_a_public_function():
    assert not {module.name for module in pkgutil.iter_modules(refnet.__path__)} & {*refnet.__all__}
    for name in set(refnet.__all__) - {"__version__"}:
        assert callable(getattr(refnet, name)), name
        assert getattr(refnet, name).__doc__, name
    with pytest.raises(AttributeError):
        refnet.nothing  # noqa: B018


def test_only_what_is_asked_for_is_computed(small_study):
    predictive = {"charges.methods": ["lric_intact"]}
    pipeline = Pipeline(refnet.load_study(small_study, predictive))
    assert pipeline.results("charges").stages == ("charges",)
    assert not {"flows", "reference", "plan"} & set(vars(pipeline))
    assert refnet.nodal_charges(small_study).stages == ("plan", "charges")


def test_tables_are_attributes(small_results):
    assert small_results.plan is small_results.tables["plan"]
    assert "bills" in dir(small_results)
    with pytest.raises(AttributeError, match=r"no 'bill'.*bills"):
        small_results.bill  # noqa: B018
    plan = refnet.plan_expansion(small_results.study)
    for clone in (copy.deepcopy(plan), pickle.loads(pickle.dumps(plan))):
        assert clone.plan.equals(plan.plan)


def test_a_notebook_shows_the_figures_with_names_as_text(small_results):
    text = []
    parser = HTMLParser()
    parser.handle_data = text.append
    parser.feed(small_results._repr_html_())
    present_value = f"{1e6 / 1.069**6:,.0f} GBP"
    assert {*BUSES, present_value} <= set(text)
    assert present_value in repr(small_results)


def test_the_reports_figures_come_one_by_one(small_results):
    notes = refnet.figure(small_results, "charges").layout.annotations
    assert any("Charges by method" in note.text for note in notes)
    with pytest.raises(refnet.InputError, match="timeline"):
        refnet.figure(small_results, "nothing")


def test_no_two_stages_give_a_table_the_same_name(small_results):
    names = [table.name for tables in BY_STAGE.values() for table in tables]
    assert len(names) == len(set(names)) and set(small_results.tables) <= set(names)
