"""The manual's links, paths, settings and generated page are up to date."""

import re
import runpy
import tomllib

import pytest

from refnet.study.settings import Settings
from tests.docs.pages import PAGES, README, ROOT, blocks, name_of, prose

each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def links(page):
    """The file and the heading that each local link names."""
    for written, picture in re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', prose(page)):
        if "://" not in (target := written or picture):
            file, _, heading = target.partition("#")
            yield ((page.parent / file).resolve() if file else page), heading


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_resolve(page):
    broken = [
        f"{file.name}#{heading}"
        for file, heading in links(page)
        if not file.exists() or (heading and heading not in anchors(file))
    ]
    assert not broken


def test_the_readme_links_to_every_page():
    assert not set(PAGES) - {README} - {file for file, _ in links(README)}


@each_page
def test_source_files_that_are_named_exist(page):
    folders = "refnet|models|solvers|data|tests|docs|benchmarks"
    paths = re.findall(rf"[` ]((?:{folders})/[\w./-]*[\w/])", page.read_text(encoding="utf-8"))
    assert not [path for path in paths if not (ROOT / path).exists()]


@each_page
def test_settings_that_are_named_exist(page):
    sections = {name: keys for name, keys in Settings().model_dump().items() if type(keys) is dict}
    named = re.findall(rf"`({'|'.join(sections)})\.(\w+)", prose(page))
    files = ("csv", "md", "py")
    assert not [(s, key) for s, key in named if key not in sections[s] and key not in files]


def test_examples_of_study_toml_are_valid():
    examples = [
        tomllib.loads(text)
        for page in PAGES
        for language, text in blocks(page)
        if language == "toml" and page.name != "sweeps.md"
    ]
    assert examples
    for example in examples:
        assert Settings.model_validate(example) != Settings()


def test_the_reference_page_is_current():
    generator = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    is_current = generator["PAGE"].read_text(encoding="utf-8") == generator["page"]()
    assert is_current, "Run: python docs/make_reference.py"
