"""`flowrota run` on the arguments given, or without any on config.yaml."""

import sys
from pathlib import Path

from controller.cli.app import main

if __name__ == "__main__":
    arguments = sys.argv[1:]
    if not arguments or arguments[0].startswith("-"):
        arguments.insert(0, str(Path(__file__).with_name("config.yaml")))
    main(["run", *arguments])
