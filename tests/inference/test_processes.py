import os
import time

import jax
import pytest

from epiberg.inference.processes import Processes

pytestmark = pytest.mark.slow


def doubled(parent, task, tick):
    if task == "die" and os.getpid() != parent:
        os._exit(1)
    return os.getpid(), 2 * task


def divided(parent, task, tick):
    return 1 / task


def shared_out(work, tasks, here):
    """This process holds its first task until the other has had time to take the next."""
    processes, held = Processes(1, "test_processes"), []

    def do_here(place):
        if not held:
            held.append(place)
            while processes._others[0].poll() is None and len(found) < len(tasks) - 1 and not stopped:
                time.sleep(0.05)
        return place, here(os.getpid(), tasks[place], None)

    found, stopped = {}, False
    try:
        with jax.enable_x64(True):
            for place, result in processes.each(do_here, work, os.getpid(), tasks):
                found[place] = result
    finally:
        stopped = True
        processes.close()
    return [found[place] for place in range(len(tasks))]


def test_another_process_takes_tasks_and_one_that_it_dies_on_is_done_here():
    processes, results = zip(*shared_out(doubled, [1, 2, "die", 4], doubled), strict=True)
    assert results == (2, 4, "diedie", 8)
    assert [process == os.getpid() for process in processes] == [True, False, True, True]


def test_an_error_in_another_process_is_raised_here():
    with pytest.raises(ZeroDivisionError):
        shared_out(divided, [1, 0], doubled)
