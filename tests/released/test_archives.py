"""The archives themselves."""

import gzip
import re
import tarfile

import pytest

from tests.released.archive import archive_of


@pytest.mark.parametrize("format_number", [1, 2, 3])
def test_the_archive_names_no_folder_of_the_machine_that_made_it(format_number):
    with tarfile.open(archive_of(format_number)) as archive:
        for member in archive:
            content = archive.extractfile(member).read()
            if member.name.endswith(".gz"):
                content = gzip.decompress(content)
            assert not re.search(rb"/(tmp|home|root|Users|work)/", content), member.name
