import re
from pathlib import Path

import pytest
import yaml

import jaxclsim as jc
from jaxclsim.cli.main import main
from scripts.reference import write

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_reference_is_that_of_the_code():
    stale = [path.name for path, text in write.pages().items() if path.read_text("utf-8") != text]
    assert not stale, "Run python -m scripts.reference.write, or scripts/docs."


def test_every_public_name_exists_and_is_in_the_manual():
    overview, reference = page("reference/api.md"), page("reference/functions.md")
    for module in (jc, jc.operators):
        for name in module.__all__:
            assert getattr(module, name) and re.search(rf"`(jc\.)?{name}\b", overview), name
            assert name == "operators" or f"### `{name}`" in reference


@pytest.mark.parametrize("solver", ["ga", "paper"])
def test_every_key_that_the_command_prints_is_listed_with_its_default(capsys, solver):
    def flat(section, prefix=""):
        for key, value in section.items():
            if isinstance(value, dict):
                yield from flat(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", value

    main([f"solver={solver}", "investors=single", "--cfg", "job"])
    config = yaml.safe_load(capsys.readouterr().out)
    own = config.pop("investors")["me"]
    config |= {key: value for key, value in own.items() if key not in config["model"]}
    del config["solver"]["name"]
    rows = re.findall(r"^\| `(\S+)` \| `?(.*?)`? \|", page("reference/settings.md"), re.MULTILINE)
    listed = [(key, yaml.safe_load(default)) for key, default in rows if "`" not in default]
    assert [each for each in flat(config) if each not in listed] == []


def test_a_default_that_is_a_constant_is_shown_as_its_value():
    assert "    points: int = 16,\n" in page("reference/functions.md")


def test_the_citation_is_the_paper_that_the_manual_names():
    paper = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["preferred-citation"]
    said = " ".join(page("explanation/model.md").split())
    assert paper["title"] in said and paper["doi"] in said
    assert f"{paper['volume']}, {paper['start']}–{paper['end']} ({paper['year']})" in said


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles]
                assert anchor in slugs, f"{page.name}: {path}#{anchor}"
