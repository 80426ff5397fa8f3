"""What the manual points to exists: pages, headings, options, names and equations."""

import re
from importlib import import_module

import pytest
import typer

import ecimg
import ecimg.testing
from ecimg.cli import COMMANDS
from tools.manual import PAGES, ROOT, blocks, prose

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def links(page):
    targets = re.findall(r"\]\(([^)]+)\)", prose(page))
    return [target.partition("#")[::2] for target in targets if "://" not in target]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture(scope="module")
def options():
    app = typer.Typer(add_completion=False)
    for name in COMMANDS:
        app.command()(getattr(import_module(f"ecimg.cli.{name}"), name))
    return {
        name: {"--help"}
        | {flag for each in made.params for flag in each.opts + each.secondary_opts}
        for name, made in typer.main.get_command(app).commands.items()
    }


@each_page
def test_links_and_anchors_resolve(page):
    for file, anchor in links(page):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {ROOT / file for file, _ in links(PAGES[0])}
    linked = {page.parent / file for page in PAGES for file, _ in links(page)}
    assert set((ROOT / "docs" / "images").iterdir()) <= linked


@each_page
def test_commands_and_options_exist(page, options):
    spans = re.findall(r"`([^`]+)`", prose(page))
    lines = [line for each in blocks(page) for line in each.text.replace("\\\n", "").splitlines()]
    for text in spans + lines:
        if command := re.match(r"\s*(?:uv run )?ecimg ([a-z]+)", text):
            assert set(re.findall(r" (--[a-z-]+)", text)) <= options[command[1]], text
    for paragraph in prose(page).split("\n\n"):
        if not re.search(r"tools\.|`uv ", paragraph):  # Those have options of their own.
            assert set(re.findall(r"`(--[a-z-]+)", paragraph)) <= set().union(*options.values())


@each_page
def test_python_names_exist(page):
    text = page.read_text(encoding="utf-8")
    for name in re.findall(r"`ecimg\.(\w+)", text):
        assert hasattr(ecimg, name), name
    for name in re.findall(r"\bcheck_\w+", text):
        assert name in ecimg.testing.__all__
    for name in re.findall(r"python -m tools\.(\w+)", text):
        assert (ROOT / "tools" / name).is_dir() or (ROOT / "tools" / f"{name}.py").exists(), name


def test_each_equation_that_the_code_cites_stands_once_in_the_theory():
    theory = (ROOT / "docs" / "theory.md").read_text(encoding="utf-8")
    numbered = re.findall(r"^    .* \(([FRSW]\d+)\)$", theory, re.MULTILINE)
    assert len(numbered) == len(set(numbered))
    cited = {
        number
        for folder in ("ecimg", "plugins")
        for source in (ROOT / folder).rglob("*.py")
        for number in re.findall(r"\b[FRSW]1?\d\b", source.read_text(encoding="utf-8"))
    }
    assert cited
    assert cited <= set(numbered)
