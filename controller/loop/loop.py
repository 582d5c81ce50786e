"""The control loop. It only sets the order."""

import gc
from dataclasses import dataclass

from controller.loop.bookkeeper import Bookkeeper
from controller.loop.cars import EmissionClasses
from controller.loop.checkpoints import Checkpoints
from controller.loop.days import DaySwitch, Ending
from controller.loop.dispatch import Dispatcher
from controller.loop.diversions import Diversions
from controller.loop.operator import Operator
from controller.loop.recorder import Recorder
from controller.loop.users_changes import UsersChanges
from controller.loop.waves import WaveRelease
from controller.sumo import events
from controller.sumo.simulation import Simulation


@dataclass
class Loop:
    simulation: Simulation
    operator: Operator
    days: DaySwitch
    ending: Ending
    waves: WaveRelease
    emission_classes: EmissionClasses
    dispatcher: Dispatcher
    diversions: Diversions
    users_changes: UsersChanges
    books: Bookkeeper
    recorder: Recorder
    checkpoints: Checkpoints
    roads_may_close: bool

    def drive(self) -> bool:
        """Run to the end and return True, or to a checkpoint from which another SUMO may go on."""
        while True:
            self.before_step()
            self.simulation.step()
            if self.after_step():
                if self.ending.is_over():
                    return True
                if self.operator.wants_stop or self.checkpoints.wants_new_sumo:
                    return False

    def before_step(self) -> None:
        self.operator.hold()
        if self.days.switch_if_due(self.operator.take_order()):
            self.dispatcher.serve(self.days.today, self.days.plan)
            self.waves.serve(self.days.plan)
            # Yesterday's router lies in reference cycles. Python would keep months of them, as it counts only objects.
            gc.collect()
        self.ending.stop_departures_if_due()
        if self.days.releases_waves():
            self.waves.release()

    def after_step(self) -> bool:
        """Dispatch and record. Returns whether an interval of the log has ended, which is where a run can stop."""
        self.simulation.note_kept_vehicles()
        departed = self.simulation.listed(events.DEPARTED)
        self.books.discards.after_step(departed)
        has_new_blocks = self.users_changes.look_if_due()
        for vehicle_id in departed:
            self._depart(vehicle_id)
        self.books.after_step()
        if has_new_blocks:
            self.users_changes.round_blocks()
        self.diversions.round_jams()
        self.diversions.steer_taxi_legs()
        if not self.recorder.has_new_interval():
            return False
        if self.roads_may_close:
            self.diversions.round_closures()
        self.settle(is_last=False)
        self.recorder.write()
        self.checkpoints.save_if_due(self.days.today.day, at_once=self.operator.needs_checkpoint())
        return True

    def settle(self, *, is_last: bool) -> None:
        """Bring the books up to date. The last call comes before SUMO closes."""
        for vehicle_id in self.books.unbooked():
            self._depart(vehicle_id)
        self.recorder.note(self.waves.take_unreleased())
        self.recorder.warn(*self.dispatcher.emission_factors.warnings())
        self.books.reconcile(is_last=is_last)

    def _depart(self, vehicle_id: str) -> None:
        vehicle = self.emission_classes.equipped(self.simulation.describe(vehicle_id))
        if wave := self.waves.claim(vehicle):
            self.books.depart(wave)
        elif not self.ending.turns_back(vehicle):
            self.books.discards.depart()
            self.books.depart(self.dispatcher.dispatch(vehicle))
