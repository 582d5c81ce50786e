"""Take the one file of data out of a zip file, for readers that need it on disk."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from scenarios.file_formats.gis import SIDECARS
from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.support.files import read_chunks


@contextmanager
def unzipped(path: Path, names: list[str], suffixes: Collection[str]) -> Iterator[tuple[Path, str]]:
    """Yield a copy of the only one of its `names` with such a suffix, and that name. Sidecars come along."""
    fitting = [name for name in names if Path(name).suffix.lower() in suffixes]
    if not fitting:
        raise InputError(f"{path}: holds no file that ends in {', '.join(suffixes)}. Give one of those.")
    if len(fitting) > 1:
        raise InputError(
            f"{path}: holds several files of data: {', '.join(fitting):.300}. Unpack it, and name one."
        )
    (main,) = fitting
    members = {Path(main).suffix.lower(): main}
    if ".shp" in members:
        beside = (name for name in names if Path(name).parent / Path(name).stem == Path(main).with_suffix(""))
        members |= {suffix: name for name in beside if (suffix := Path(name).suffix.lower()) in SIDECARS}
    with TemporaryDirectory(prefix="flowrota-") as scratch:
        # No name from the archive becomes a path.
        copies = [Path(scratch, f"member{suffix}") for suffix in members]
        for member, copy in zip(members.values(), copies, strict=True):
            with copy.open("wb") as stream:
                stream.writelines(read_chunks(path, limits.XML_BYTES, member))
        try:
            yield copies[0], Path(main).name
        except InputError as error:
            raise InputError(str(error).replace(str(copies[0]), f"{path}: {Path(main).name}")) from None
