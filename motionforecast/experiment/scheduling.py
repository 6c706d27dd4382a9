"""Which runs train at the same time, and the worker processes that train them."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue

import torch

from motionforecast.experiment import hardware
from motionforecast.experiment.planning import Planned
from motionforecast.experiment.progress import ExperimentProgress
from motionforecast.experiment.worker import CLOSING_SECONDS, GRACE_SECONDS, Message, Worker
from motionforecast.store.runs import Run

FEWEST_STEPS = 500  # With fewer in all, the runs are over before a worker has imported Lightning.


@dataclass(frozen=True)
class Capacity:
    """How many runs may train at a time, and how many cores they may hold between them, if that is limited."""

    runs: int = 1
    cores: int | None = None


def _cores_of(each: Planned) -> int:
    return each.threads * each.devices


def default_capacity(plan: list[Planned]) -> Capacity:
    """What fills this machine: a run for each GPU, or as many as the cores and the memory hold."""
    trained = [each for each in plan if each.trainable]
    trainers = [each.config["trainer"] for each in trained]
    steps = sum(trainer["max_steps"] if trainer["max_steps"] > 0 else FEWEST_STEPS for trainer in trainers)
    if len(trained) < 2 or steps < FEWEST_STEPS:
        return Capacity()
    kinds = {str(hardware.accelerator(trainer)) for trainer in trainers}
    cores, devices = hardware.usable_cores(), max(each.devices for each in trained)
    if kinds == {"cpu"}:
        runs = min(cores // min(map(_cores_of, trained)), hardware.room_for_processes() // devices)
        return Capacity(max(1, min(runs, len(trained))), cores)
    # A user who has named GPUs, as in `devices: [2]`, wants those.
    if kinds == {"cuda"} and all(isinstance(trainer["devices"], int) for trainer in trainers):
        return Capacity(max(1, min(min(torch.cuda.device_count(), cores) // devices, len(trained))))
    return Capacity()


def slot_environment(slot: int, parallel: int, devices: int, gpus: int) -> dict[str, str]:
    """One of `parallel` equal shares of the cores and GPUs. Slots share GPUs when there are too few."""
    threads = hardware.chosen_threads() or max(1, hardware.usable_cores() // (parallel * devices))
    environment = {"OMP_NUM_THREADS": str(threads)}
    if gpus and parallel > 1:
        visible = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(map(str, range(gpus)))).split(",")
        mine = [visible[(slot * devices + device) % gpus] for device in range(devices)]
        environment["CUDA_VISIBLE_DEVICES"] = ",".join(mine)
    return environment


class WorkerPool:
    """Trains runs in worker processes. Only the calling thread acts; the workers' messages come to it in a queue.

    Args:
        reuse: Ends a run without training, if it can, and says whether it did.
        end: Called with each other run when it has ended, and with what its worker said of that.
    """

    def __init__(
        self,
        plan: dict[Run, Planned],
        capacity: Capacity,
        progress: ExperimentProgress,
        reuse: Callable[[Run], bool],
        end: Callable[[Run, str], None],
    ) -> None:
        self.plan, self.capacity, self.progress, self.reuse, self.end = plan, capacity, progress, reuse, end
        self._waiting = list(plan)
        self._running: dict[Worker, Run] = {}
        self._workers: dict[int, Worker] = {}  # By slot.
        self._started: list[Worker] = []
        self._seconds: dict[str, float] = {}  # How long each variant trained.
        self._messages: SimpleQueue[tuple[Worker, Message]] = SimpleQueue()

    def run(self) -> None:
        try:
            while self._waiting or self._running:
                if run := self._next():
                    self._waiting.remove(run)
                    if not self.reuse(run):
                        self._start(run)
                else:
                    self._hear(*self._messages.get())
            for worker in self._workers.values():
                worker.give(None)
            for worker in self._workers.values():
                worker.wait(CLOSING_SECONDS)
        finally:
            for worker in self._started:
                worker.ask_to_stop()
            for worker in self._started:
                worker.wait(GRACE_SECONDS)

    def _next(self) -> Run | None:
        """One seed of each variant first, and then the longest, so that no core idles at the end."""
        if len(self._running) >= self.capacity.runs:
            return None
        begun = {run.variant for run in self.plan.keys() - set(self._waiting)}
        return min(
            filter(self._may_start, self._waiting),
            key=lambda run: (run.variant in begun, -self._seconds.get(run.variant, float("inf"))),
            default=None,
        )

    def _may_start(self, run: Run) -> bool:
        planned, busy = self.plan[run], [self.plan[each] for each in self._running.values()]
        if self.capacity.cores and busy and sum(map(_cores_of, [planned, *busy])) > self.capacity.cores:
            return False
        if any(each.identity == planned.identity for each in busy):  # It will be copied.
            return False
        unfinished = [*self._waiting, *self._running.values()]
        return not (planned.after and run.experiment.run(planned.after, run.seed) in unfinished)

    def _start(self, run: Run) -> None:
        slot = next(slot for slot in range(self.capacity.runs) if self._workers.get(slot) not in self._running)
        needs_its_own = self.plan[run].devices > 1
        if needs_its_own and slot in self._workers:
            self._workers.pop(slot).give(None)
        if slot not in self._workers:
            devices = max(each.devices for each in self.plan.values())
            environment = slot_environment(slot, self.capacity.runs, devices, torch.cuda.device_count())
            worker = Worker(environment, lambda *heard: self._messages.put(heard), run if needs_its_own else None)
            self._workers[slot] = worker
            self._started.append(worker)
        if not needs_its_own:
            self._workers[slot].give(run)
        self._running[self._workers[slot]] = run
        self.progress.report(run, 0.0, "starting")

    def _hear(self, worker: Worker, message: Message) -> None:
        if message.kind == "exited":
            self._workers = {slot: each for slot, each in self._workers.items() if each is not worker}
        if message.kind == "line":
            self.progress.say(message.text)
        elif message.kind == "progress":
            self.progress.report(self._running[worker], message.share, message.text)
        elif run := self._running.pop(worker, None):
            self._seconds[run.variant] = run.info.train_seconds or 0.0
            self.end(run, message.text)
