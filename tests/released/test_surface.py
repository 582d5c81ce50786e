"""A program written against a release keeps working."""

from pathlib import Path

import pytest

from tests.released.surface import surface


@pytest.mark.usefixtures("blank_figures")
def test_all_that_any_release_made_public_is_still_there(town, tmp_path):
    records = list(Path(__file__).parent.glob("surface-*.txt"))
    released = {line for record in records for line in record.read_text().splitlines()}
    assert len(released) > 500
    assert sorted(released - surface(tmp_path, town)) == []
