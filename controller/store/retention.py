"""Keep the run folder small, as the `log` settings say."""

from controller.store.database import Store
from controller.store.forgetting import keep_within
from controller.store.nox_log import roll_up
from controller.store.reloads import settings_on
from controller.store.troubles import watch_the_disk
from controller.store.written import drop_replaced_run


def tidy_log(store: Store, day: int, now_s: float) -> None:
    """Ages count back from this simulated time on this day."""
    settings = settings_on(store, day)
    day_stride_s = settings.mode.day_stride_s()
    earlier = (
        store.meta.earlier_checkpoint
    )  # The run may have to go back to it, which cannot split a merged hour.
    on_time_line_s = (earlier.time_s if earlier and not store.meta.is_driven else now_s) + day * day_stride_s
    log = settings.log
    roll_up(store, on_time_line_s - log.keep_intervals, on_time_line_s - log.keep_hours, day_stride_s)
    drop_replaced_run(store.path.parent)
    if log.max_size:
        keep_within(store, log.max_size, settings.policy.days)
    watch_the_disk(store, day)
    store.write_back()
