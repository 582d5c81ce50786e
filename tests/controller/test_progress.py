import time

from controller.cli import terminal
from scenarios.support.progress import task


def test_long_work_says_how_far_it_is_and_how_long_it_will_take(capsys):
    with terminal.progress_display(None) as progress, task("Planning day 1", 4) as work, task("Quick"):
        work.began_at = time.monotonic() - 30
        work.advance(1)
        progress.show_tasks()
    assert capsys.readouterr().out == "Planning day 1: 25%, about 90 s left\n"
