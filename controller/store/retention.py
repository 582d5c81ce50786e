"""Keep the log small, by merging its old intervals as the `log` settings say."""

from controller.config.settings import Settings
from controller.store.database import Store
from controller.store.nox_log import roll_up


def roll_up_log(store: Store, settings: Settings, day: int, now_s: float) -> None:
    """Ages count back from this simulated time on this day."""
    day_stride_s = settings.mode.day_stride_s()
    on_time_line_s = now_s + day * day_stride_s
    log = settings.log
    roll_up(store, on_time_line_s - log.keep_intervals, on_time_line_s - log.keep_hours, day_stride_s)
