"""What becomes of the part of a day that was logged when a run was cut short."""

from controller.config.run_config import RunConfig
from controller.store.database import Store
from controller.store.rewind import BEFORE_ANY_TIME, drop_requests_after, rewind_to, rewind_unfinished_days


def rewind_for_restart(store: Store, config: RunConfig) -> None:
    """Take the store back to where SUMO can go on."""
    if not config.mode.saves_checkpoints:
        rewind_unfinished_days(store)
    elif checkpoint := store.meta.checkpoint:
        rewind_to(store, checkpoint.day, checkpoint.time_s, checkpoint.end_s)
        if not config.plans_ahead:
            drop_requests_after(store, checkpoint.day)
    else:
        rewind_to(store, -1, BEFORE_ANY_TIME)


def drop_days_cut_short(store: Store, config: RunConfig) -> None:
    """After a stop. A day without a checkpoint will be driven again, and its first part would skew the results."""
    if not config.mode.saves_checkpoints:
        rewind_unfinished_days(store)
