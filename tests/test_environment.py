import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]


def test_environment_lists_what_the_package_and_the_book_need():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed = {entry.replace("arch-py", "arch") for entry in conda + pip["pip"]}
    needed = {*project["dependencies"], *project["optional-dependencies"]["book"]}
    assert listed == needed | {f"python{project['requires-python']}", "pip", "-e ."}
