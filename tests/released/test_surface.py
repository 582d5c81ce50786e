"""A program written against a release keeps working."""

from pathlib import Path

import pytest

from tests.released.surface import surface

# How many lines each release's record has, so that none can be dropped unnoticed.
RECORDS = {"0.1": 680, "0.2": 1201}


@pytest.mark.usefixtures("blank_figures")
def test_all_that_any_release_made_public_is_still_there(town, tmp_path):
    released = set()
    for version, line_count in RECORDS.items():
        lines = Path(__file__).with_name(f"surface-{version}.txt").read_text().splitlines()
        assert len(lines) == line_count
        released.update(lines)
    assert sorted(released - surface(tmp_path, town)) == []
