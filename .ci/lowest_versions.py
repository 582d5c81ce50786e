"""Print the lowest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    lowest = re.match(r"([\w-]+)>=([\d.]+)", requirement)
    if lowest is None:
        raise SystemExit(f"pyproject.toml: give {requirement} a lowest version, with >=.")
    print(f"{lowest[1]}=={lowest[2]}")
