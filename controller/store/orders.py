"""The switches that an operator has ordered."""

from typing import NamedTuple

from controller.store.database import Store


class Order(NamedTuple):
    """The day to switch to. A field that is None is chosen as for a scheduled switch."""

    policy: int | None
    position: int | None


def add_order(store: Store, order: Order) -> None:
    with store.writing():
        store.execute("INSERT INTO commands (policy, position, done) VALUES (?, ?, 0)", *order)


def has_order(store: Store) -> bool:
    return bool(store.value("SELECT count(*) FROM commands WHERE NOT done"))


def take_order(store: Store) -> Order | None:
    """Mark all open orders as done and return the latest, so that several at once make one switch."""
    orders = store.rows("SELECT command, policy, position FROM commands WHERE NOT done ORDER BY command")
    if not orders:
        return None
    command, policy, position = orders[-1]
    with store.writing():
        store.execute("UPDATE commands SET done = 1 WHERE command <= ?", command)
    return Order(policy, position)
