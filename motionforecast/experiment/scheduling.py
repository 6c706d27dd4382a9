"""Which runs train at the same time, and the worker processes that train them."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue

import torch

from motionforecast._support.interrupts import SAVING_SECONDS, asked_to_save
from motionforecast.experiment import hardware
from motionforecast.experiment.planning import Planned
from motionforecast.experiment.session import Session
from motionforecast.experiment.worker import CLOSING_SECONDS, GRACE_SECONDS, Message, Worker
from motionforecast.store.claims import POLL_SECONDS
from motionforecast.store.runs import Run

FEWEST_STEPS = 500  # With fewer in all, the runs are over before a worker has imported Lightning.
# What a process that uses a GPU is taken to need, there and in the machine's own memory. CUDA itself takes much of it.
BYTES_A_GPU_RUN = 3 * 2**30
_GPU_IS_FULL = re.compile("out of memory|ALLOC_FAILED|busy or unavailable")


@dataclass(frozen=True)
class Capacity:
    """How many runs may train at a time, and how many cores they may hold between them, if that is limited.

    `unshared` runs would each have their GPUs to themselves. The pool falls back towards that if memory runs out.
    """

    runs: int = 1
    cores: int | None = None
    unshared: int | None = None


def _cores_of(each: Planned) -> int:
    return each.threads * each.devices


def default_capacity(plan: list[Planned]) -> Capacity:
    """What fills this machine: as many runs as its cores, its memory and its GPUs' memory hold."""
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
    if kinds != {"cuda"}:
        return Capacity()
    named = [hardware.named_gpus(trainer) for trainer in trainers]
    gpus = named[0] or list(range(torch.cuda.device_count()))
    unshared = 1 if any(named) else max(1, len(gpus) // devices)
    # NCCL can deadlock when two runs' ranks share a GPU.
    on_each = 1 if devices > 1 else max(1, hardware.gpu_memory(gpus) // BYTES_A_GPU_RUN)
    room = max(unshared, hardware.room_for_processes(BYTES_A_GPU_RUN))
    return Capacity(max(1, min(unshared * on_each, room, cores // devices, len(trained))), unshared=unshared)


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
    """Trains runs in worker processes. Only the calling thread acts; the workers' messages come to it in a queue."""

    def __init__(self, session: Session, capacity: Capacity) -> None:
        self.session, self.capacity, self.plan, self.progress = session, capacity, session.plan, session.progress
        self._waiting = list(self.plan)
        self._running: dict[Worker, Run] = {}
        self._workers: dict[int, Worker] = {}  # By slot.
        self._started: list[Worker] = []
        self._crowded: set[Run] = set()  # Those that may be sharing a GPU.
        self._seconds: dict[str, float] = {}  # How long each variant trained.
        self._messages: SimpleQueue[tuple[Worker, Message]] = SimpleQueue()

    def run(self) -> None:
        try:
            while self._waiting or self._running:
                if run := self._next():
                    self._waiting.remove(run)
                    if self.session.begin(run):
                        self._start(run)
                else:
                    with suppress(Empty):  # Another command may have let go of a run by now.
                        self._hear(*self._messages.get(timeout=POLL_SECONDS))
            for worker in self._workers.values():
                worker.give(None)
            for worker in self._workers.values():
                worker.wait(CLOSING_SECONDS)
        finally:
            for worker in self._started:
                worker.ask_to_stop(save=asked_to_save())
            for worker in self._started:
                worker.wait(SAVING_SECONDS if asked_to_save() else GRACE_SECONDS)

    def _next(self) -> Run | None:
        """One seed of each variant first, and then the longest, so that no core idles at the end."""
        if len(self._running) >= self.capacity.runs:
            return None
        begun = {run.variant for run in self.plan.keys() - set(self._waiting)}
        in_order = sorted(
            filter(self._may_start, self._waiting),
            key=lambda run: (run.variant in begun, -self._seconds.get(run.variant, float("inf"))),
        )
        return self.session.claim(in_order, is_idle=not self._running)

    def _may_start(self, run: Run) -> bool:
        planned, busy = self.plan[run], [self.plan[each] for each in self._running.values()]
        if self.capacity.cores and busy and sum(map(_cores_of, [planned, *busy])) > self.capacity.cores:
            return False
        if any(each.identity == planned.identity for each in busy):  # It will be copied.
            return False
        return self.session.predecessor(run) not in [*self._waiting, *self._running.values()]

    def _start(self, run: Run) -> None:
        slot = next(slot for slot in range(self.capacity.runs) if self._workers.get(slot) not in self._running)
        # A run that names its GPUs, as in `devices: [2]`, must see them all to find those.
        gpus = 0 if hardware.named_gpus(self.plan[run].config["trainer"]) else torch.cuda.device_count()
        devices = max(each.devices for each in self.plan.values())
        environment = slot_environment(slot, self.capacity.runs, devices, gpus)
        needs_its_own = self.plan[run].devices > 1
        if slot in self._workers and (needs_its_own or self._workers[slot].environment != environment):
            self._workers.pop(slot).give(None)
        if slot not in self._workers:
            worker = Worker(environment, lambda *heard: self._messages.put(heard), run if needs_its_own else None)
            self._workers[slot] = worker
            self._started.append(worker)
        if not needs_its_own:
            self._workers[slot].give(run)
        self._running[self._workers[slot]] = run
        if self.capacity.unshared and max(self.capacity.runs - 1, *self._workers) >= self.capacity.unshared:
            self._crowded.add(run)
        self.progress.report(run, 0.0, "starting")

    def _hear(self, worker: Worker, message: Message) -> None:
        if message.kind == "exited":
            self._workers = {slot: each for slot, each in self._workers.items() if each is not worker}
        if message.kind == "line":
            self.progress.say(message.text)
        elif message.kind == "progress":
            self.progress.report(self._running[worker], message.share, message.text)
        elif run := self._running.pop(worker, None):
            if run in self._crowded and _GPU_IS_FULL.search(run.info.error or ""):
                self._make_room(run)
            else:
                self._seconds[run.variant] = run.info.train_seconds or 0.0
                self.session.end_in_worker(run, message.text)
            for slot, each in list(self._workers.items()):
                if slot >= self.capacity.runs and each not in self._running:  # An idle worker keeps its GPU memory.
                    self._workers.pop(slot).give(None)

    def _make_room(self, run: Run) -> None:
        """Try the run again later, with half as many on each GPU."""
        assert self.capacity.unshared
        on_each = max(1, self.capacity.runs // self.capacity.unshared // 2)
        self.capacity = replace(self.capacity, runs=min(self.capacity.runs, on_each * self.capacity.unshared))
        self.progress.say(f"{run.label} found its GPU full. Going on with {self.capacity.runs} runs at a time.")
        self._crowded.remove(run)
        run.note(status="pending", error=None)
        self._waiting.append(run)
