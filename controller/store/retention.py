"""Keep the run folder small, as the `log` settings say."""

from controller.store.database import Store
from controller.store.forgetting import keep_within
from controller.store.nox_log import roll_up
from controller.store.reloads import settings_on


def tidy_log(store: Store, day: int, now_s: float) -> None:
    """Ages count back from this simulated time on this day."""
    settings = settings_on(store, day)
    day_stride_s = settings.mode.day_stride_s()
    on_time_line_s = now_s + day * day_stride_s
    log = settings.log
    roll_up(store, on_time_line_s - log.keep_intervals, on_time_line_s - log.keep_hours, day_stride_s)
    if log.max_size:
        keep_within(store, log.max_size, settings.policy.days)
