"""The control loop. It only sets the order."""

from dataclasses import dataclass

from controller.loop.checkpoints import Checkpoints
from controller.loop.days import Days
from controller.loop.dispatch import Dispatcher
from controller.loop.operator import Operator
from controller.loop.recorder import Recorder
from controller.loop.waves import WaveRelease
from controller.sumo.simulation import Simulation


@dataclass
class Loop:
    simulation: Simulation
    operator: Operator
    days: Days
    waves: WaveRelease
    dispatcher: Dispatcher
    recorder: Recorder
    checkpoints: Checkpoints

    def drive(self) -> bool:
        """Run to the end and return True, or to an operator's stop and return False."""
        while True:
            self.before_step()
            self.simulation.step()
            if self.after_step():
                if self.days.are_over():
                    return True
                if self.operator.wants_stop:
                    return False

    def before_step(self) -> None:
        self.operator.hold()
        if self.days.switch_if_due(self.operator.take_order()):
            self.dispatcher.serve(self.days.today, self.days.plan)
            self.waves.serve(self.days.plan)
        if self.days.releases_waves():
            self.recorder.note(self.waves.release())

    def after_step(self) -> bool:
        """True where an interval of the log has ended, which is where a run can stop."""
        for vehicle_id in self.simulation.departed():
            if vehicle := self.simulation.describe(vehicle_id):
                self.recorder.depart(self.waves.claim(vehicle) or self.dispatcher.dispatch(vehicle))
        if not self.recorder.record():
            return False
        self.checkpoints.save_if_due(at_once=self.operator.needs_checkpoint())
        return True
