"""On the wall clock with daily switches, the days are those of the calendar."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.api.functions import config_of
from controller.config.loading import load_settings
from controller.config.run_config import SettingsSource
from controller.planning.schedule import PolicySchedule
from controller.store.days import day_rows
from controller.store.folder import RunFolder
from controller.store.policies import Origin, driven_days_json, save_policy, want_policy
from controller.store.provenance import create_run
from controller.store.timing import Order, next_switch_at
from policies.policy import WEEKDAYS, Day, Policy
from tests.driving import cross_town, wave_settings, write_scenario

AUCKLAND = ZoneInfo("Pacific/Auckland")
SUNDAY = datetime(2026, 12, 20, 9, tzinfo=AUCKLAND)  # Still Saturday in UTC.


@pytest.fixture
def driven(town, tmp_path, monkeypatch):
    def begin_days(names, schedule, days_after_sunday, orders=()):
        """The days that begin then, and the switch that is due after the last."""
        schedule = {"clock": "wall", "timezone": AUCKLAND.key, "days": "endless", **schedule}
        config = config_of(wave_settings(tmp_path, town, schedule=schedule), {"policy.replan": "never"})
        folder = RunFolder(tmp_path / "run")
        folder.path.mkdir()
        create_run(folder, config)
        with folder.store(writable=True) as store:
            save_policy(store, want_policy(store, 0, Origin.SCHEDULE), Policy([Day(name) for name in names]))
            for day, later in enumerate(days_after_sunday):
                monkeypatch.setattr("time.time", lambda later=later: SUNDAY.timestamp() + 86_400 * later)
                PolicySchedule(store, config).begin(day, 0, dict(orders).get(day))
            rows = day_rows(store)
            assert all(
                f'"{row.name}"' in text for row, text in zip(rows, driven_days_json(store, rows), strict=True)
            )
            switch = datetime.fromtimestamp(next_switch_at(store, rows[-1]), AUCKLAND)
        return [(row.name, row.position) for row in rows], f"{switch:%a %H:%M}"

    return begin_days


@pytest.mark.parametrize(
    ("schedule", "switch"), [({"day": "24h"}, "Sat 00:00"), ({"cron": "0 4 * * *"}, "Sat 04:00")]
)
def test_mondays_policy_is_driven_on_monday_also_after_a_stop(driven, schedule, switch):
    assert driven(WEEKDAYS, schedule, [0, 1, 5]) == ([("Sunday", 6), ("Monday", 0), ("Friday", 4)], switch)


def test_an_operators_choice_lasts_until_the_next_switch(driven):
    days, _ = driven(WEEKDAYS, {"day": "1d"}, [0, 0.1, 1], orders={1: Order(1, 3)})
    assert days == [("Sunday", 6), ("Thursday", 3), ("Monday", 0)]


def test_a_shorter_policy_goes_round_under_the_calendars_names(driven):
    days, _ = driven(WEEKDAYS[:2], {"day": "1d"}, [0, 1, 5])
    assert days == [("Sunday", 0), ("Monday", 1), ("Friday", 0)]


@pytest.mark.parametrize(
    "schedule", [{"day": "1d", "speed": 2}, {"cron": "0 4,16 * * *"}, {"cron": "0 4 * * 1"}]
)
def test_other_switches_than_daily_ones_count_their_own_days(driven, schedule):
    assert driven(WEEKDAYS, schedule, [0, 5])[0] == [("Monday", 0), ("Tuesday", 1)]


def test_an_override_of_cron_or_day_takes_the_place_of_the_other(town, tmp_path):
    by_cron = load_settings(wave_settings(tmp_path, town), {"schedule.cron": "0 4 * * *"}).schedule
    by_day = load_settings(
        wave_settings(tmp_path, town, schedule={"cron": "0 4 * * *"}), {"schedule.day": 9}
    ).schedule
    assert (by_cron.day, by_cron.cron, by_day.day, by_day.cron) == (None, "0 4 * * *", 9, None)


@pytest.mark.parametrize(
    ("demand_s", "overrides", "mode", "cron"),
    [
        (3600, {}, "replay", "0 0 * * *"),
        (200_000, {}, "continuous", "0 0 * * *"),
        (3600, {"schedule.day": "10 min"}, "continuous", None),
        (3600, {"schedule.cron": "*/5 * * * *"}, "continuous", "*/5 * * * *"),
        (3600, {"schedule.speed": 60}, "replay", None),
    ],
)
def test_a_service_needs_no_settings_of_its_own(town, tmp_path, demand_s, overrides, mode, cron):
    scenario = write_scenario(tmp_path, town, cross_town(end=demand_s))
    schedule = (
        SettingsSource(scenario.name, overrides, [], str(tmp_path), is_service=True).read().settings.schedule
    )
    assert (schedule.mode, schedule.cron, schedule.clock, schedule.days) == (mode, cron, "wall", "endless")
