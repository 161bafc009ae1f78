import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import jaxclsim as jc
from jaxclsim.cli.main import main
from scripts.reference import write

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]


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
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles]
                assert anchor in slugs, f"{page.name}: {path}#{anchor}"


def test_every_override_in_the_manual_names_a_setting():
    known = set(re.findall(r"^\| `(\S+)` \|", page("reference/settings.md"), re.MULTILINE))
    sections = "|".join({key.split(".")[0] for key in known if "." in key} | {"investors"})
    text = " ".join(each.read_text("utf-8") for each in PAGES)
    used = set(re.findall(rf"(?<![\w./])((?:{sections})\.[\w.]+)=", text))
    assert len(used) > 40
    for key in used:
        own = re.sub(r"^investors\.\w+\.", "", key)
        assert own in known or f"model.{own}" in known, key


def test_the_architecture_names_only_files_that_exist():
    files = [*ROOT.glob("jaxclsim/**/*"), *ROOT.glob("scripts/*"), *ROOT.glob("tests/*")]
    paths = [each.as_posix().removesuffix(".py") for each in files]
    named = re.findall(r"`((?:\w+/)+[\w.]*)`", page("reference/architecture.md"))
    assert len(named) > 40
    for name in named:
        end = "/" + name.removesuffix(".py").rstrip("/")
        assert name.startswith(("docs/", "build/")) or any(p.endswith(end) for p in paths), name


def readme_block(language, word):
    blocks = re.findall(rf"```{language}\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    [block] = [each for each in blocks if word in each]
    return block


@pytest.mark.slow
def test_the_sweep_in_the_readme_gives_each_job_its_own_limits(tmp_path):
    command = shlex.split(readme_block("sh", "jaxclsim -m").replace("\\\n", ""))
    subprocess.run([sys.executable, "-m", *command, "report=false"], cwd=tmp_path, check=True)
    [table] = map(pd.read_csv, tmp_path.glob("multirun/*/*/sweep.csv"))
    assert table["job"].nunique() == 4 and table["feasible"].all()
    assert (table["clsim"] >= table["model.min_clsim"] - 1e-5).all()


@pytest.mark.slow
def test_the_batch_in_the_readme_solves_a_thousand_problems():
    exec(readme_block("python", "seeds="), names := {})
    runs = names["result"].runs
    assert len(runs) == 1000 and runs["feasible"].all()


@pytest.mark.slow
def test_the_slopes_in_the_readme_add_up_to_the_rise_in_the_score():
    exec(readme_block("python", "value_and_grad"), names := {})
    best, slope, limits = (np.asarray(names[name]) for name in ("best", "slope", "limits"))
    assert best[-1] > best[0]
    assert np.trapezoid(slope, limits) == pytest.approx(best[-1] - best[0], rel=0.05)
