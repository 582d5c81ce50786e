"""Settings as people write them."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.api.functions import config_of
from controller.config.loading import KEYS, load_settings, parse_overrides
from controller.starter.init import settings_schema
from scenarios.corridors import Around, Named
from scenarios.support.errors import InputError
from tests.mutations import ENCODINGS, ODD_WORDS, damaged_text, only_our_errors

ROOT = Path(__file__).parents[2]
SAMPLE = """\
scenario: {net: Düren.net.xml}
corridors:
  - name: süd
    sources: [25416252, 007, 1_000, 1e3, no, 07:00]
    sinks: [{street: Rue d'Été}, {lon: 13.4, lat: 52.5, radius: 200}]
    waves: {every: 15s}
policy: {days: 3, k: 300, lambda: 0.99}
schedule: {cron: 0 4 * * 1-5, timezone: Europe/Berlin, start: 2026-03-01 07:00:00}
sumo: {gui: no, options: --step-length 0.5}
"""


def load(folder, text, encode=str.encode, *overrides):
    (folder / "city.yaml").write_bytes(encode(text))
    return load_settings(folder / "city.yaml", parse_overrides(overrides))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_gives_the_same_settings_and_ids_keep_their_spelling(tmp_path, encoding):
    loaded = load(tmp_path, SAMPLE, ENCODINGS[encoding])
    (corridor,) = loaded.corridors
    assert [place.name for place in corridor.sources] == ["25416252", "007", "1_000", "1e3", "no", "07:00"]
    assert [place.terminal for place in corridor.sinks] == [
        Named("Rue d'Été", "street"),
        Around(13.4, 52.5, 200),
    ]
    assert (corridor.name, loaded.scenario.net) == ("süd", tmp_path / "Düren.net.xml")
    assert (loaded.policy.k, loaded.sumo.gui, loaded.sumo.options) == (300, False, ["--step-length", "0.5"])


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        ("900", 900),
        ("15 min", 900),
        ("1h", 3600),
        ("01:00:00", 3600),
        ("1h 30min", 5400),
        ("1:00:00:00", 86_400),
        ("0.5 Days", 43_200),
    ],
)
def test_durations(tmp_path, written, seconds):
    assert (
        load(tmp_path, f"scenario: {{builtin: berlin}}\nschedule:\n  day: {written}").schedule.day == seconds
    )


def test_all_faults_are_reported_at_once(tmp_path):
    text = "scenario: {net: a}\nseed: 1\nseed: 2\npolcy:\nk: 3\n"
    text += "schedule: {day: 07:00, timezone: Europe/Berln}\nfleet: {share: 50}"
    with pytest.raises(InputError) as refusal:
        load(tmp_path, text)
    lines = str(refusal.value).splitlines()
    expected = [
        'line 3: the key "seed" stands twice',
        "write 07:00:00 or 00:07:00",
        '"Europe/Berlin"?',
        "fleet.share: '50'",
    ]
    expected += ['polcy: unknown key. Did you mean "policy"?', 'k: unknown key. Did you mean "policy.k"?']
    assert len(lines) == len(expected)
    assert all(any(part in line and "city.yaml" in line for line in lines) for part in expected)


def test_an_empty_key_in_the_wrong_place_is_not_ignored(tmp_path):
    with pytest.raises(InputError, match="waves: unknown key"):
        load(tmp_path, "scenario: {builtin: berlin}\nwaves:\npolicy:\n")


def test_overrides_win_and_their_paths_start_from_the_working_folder(tmp_path):
    changes = [
        "policy.k=auto",
        "corridors[0].sinks=[007]",
        "corridors.0.waves.every=1 min",
        "sites=schools.geojson",
    ]
    loaded = load(tmp_path, SAMPLE, str.encode, *changes)
    assert (loaded.policy.k, loaded.corridors[0].sinks[0].name, loaded.corridors[0].waves.every) == (
        "auto",
        "007",
        60,
    )
    assert loaded.sites == Path.cwd() / "schools.geojson"


def test_anchors_and_merges_work(tmp_path):
    text = "scenario: {net: a}\ncorridors:\n- &first {name: a, sources: A, sinks: B}\n- {<<: *first, name: b}"
    assert [(c.name, c.sinks[0].name) for c in load(tmp_path, text).corridors] == [("a", "B"), ("b", "B")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), "limit"),
        ("a: &a [*a]", "limit"),
        ("[" * 5000, "limit"),
        ("scenario: !!python/object/apply:os.getcwd []", "tag"),
        ("scenario: {builtin: berlin}\npolicy: {days: 99999999999}", "less than or equal to 10000"),
        ("scenario: {builtin: berlin}\nschedule: {cron: 0 0 30 2 *}", "never fires"),
        ("", "holds no settings"),
    ],
    ids=range(7),
)
def test_absurd_settings_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@settings(max_examples=200)
@given(damaged_text(SAMPLE))
def test_damaged_settings_raise_only_our_error(content):
    only_our_errors(content, "city.yaml", load_settings)


@settings(max_examples=200)
@given(st.sampled_from(KEYS), st.sampled_from(ODD_WORDS) | st.text(max_size=8))
def test_any_override_raises_only_our_error(key, value):
    key = key.replace("corridors.", "corridors.0.")
    only_our_errors(
        SAMPLE.encode(), "city.yaml", lambda file: load_settings(file, parse_overrides([f"{key}={value}"]))
    )


def test_the_published_schema_is_current_and_knows_the_settings():
    published = (ROOT / "docs" / "settings.schema.json").read_text()
    assert published == settings_schema(), "copy the flowrota.schema.json that `flowrota init` writes"
    default = yaml.safe_load((ROOT / "config.yaml").read_text())
    jsonschema.validate(default, json.loads(published))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**default, "policy": {"lamda": 1}}, json.loads(published))


def keys_in_manual():
    """Each key in the first column of a table, under the section that its heading names."""
    section = ""
    for line in (ROOT / "docs" / "settings.md").read_text().splitlines():
        if line.startswith("## "):
            section = "".join(f"{name}." for name in re.findall("`(.*)`", line))
            yield section.rstrip(".")
        elif line.startswith("| `"):
            yield from (section + key for key in re.findall("`(.*?)`", line.split("|")[1]))


def test_the_manual_has_a_row_for_every_setting_and_for_no_other():
    # Sinks take the forms of sources, and the forms have a section of their own.
    place_forms = {key for key in KEYS if re.match(r"corridors\.(sources|sinks)\.", key)}
    assert set(keys_in_manual()) - {""} == set(KEYS) - place_forms
    places = (ROOT / "docs" / "your-city.md").read_text().partition("## Naming places")[2].partition("## ")[0]
    assert [key for key in place_forms if key.rpartition(".")[2] not in re.findall(r"\w+", places)] == []


def test_a_run_without_input_is_the_one_that_config_yaml_describes():
    assert config_of(None, {}).settings == config_of(ROOT / "config.yaml", {}).settings
