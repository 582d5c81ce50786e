"""Make the archive of what a release stores: python -m tests.released.freeze FORMAT CHECKOUT

CHECKOUT is a clone at the commit that released that format. An archive is made once, and never changed afterwards.
"""

import sys
import tarfile
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.released.archive import PLACEHOLDER, archive_of, relocate
from tests.released.release import Release

# Pictures are drawn anew from the rest, and would be most of the archive.
_LEFT_OUT = (".png", ".pdf", ".html")


def freeze(format_number, checkout):
    recipe = import_module(f"tests.released.recipe_{format_number}")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        recipe.store_everything(Release(checkout, folder))
        relocate(folder, scratch, PLACEHOLDER)
        with tarfile.open(archive_of(format_number), "x:xz") as archive:
            for file in sorted(folder.rglob("*")):
                if file.is_file() and file.suffix not in _LEFT_OUT:
                    archive.add(file, file.relative_to(folder), filter=_without_owner)


def _without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    freeze(int(sys.argv[1]), Path(sys.argv[2]).absolute())
