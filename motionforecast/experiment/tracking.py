"""Weights & Biases. It only ever mirrors what is on disk, so no failure of it may reach a run."""

import logging
import netrc
import os
import shlex
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from uuid import uuid4

from motionforecast.experiment.experiment_file import flatten, nest
from motionforecast.store.differences import DifferenceRow, read_differences
from motionforecast.store.examples import read_examples
from motionforecast.store.results import Row, experiment_rows, run_rows
from motionforecast.store.runs import Experiment, Run
from motionforecast.store.scores import PROBE

logger = logging.getLogger(__name__)

DEFAULT_PROJECT = "motionforecast"
FINISH_SECONDS = 60  # Without a limit, an outage would hold up every later run.


def wandb_mode() -> str:
    """What the user chose; else online if they have logged in; else offline. Makes no network call."""
    if chosen := os.environ.get("WANDB_MODE"):
        return {"dryrun": "offline", "run": "online"}.get(chosen, chosen)
    import wandb

    settings = wandb.Settings()
    settings.update_from_system_settings()  # `wandb offline` and `wandb login --host` write there.
    if settings.mode != "online":
        return settings.mode
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return "online"
    hosts = {urlparse(os.environ.get("WANDB_BASE_URL") or settings.base_url).netloc, "api.wandb.ai"}
    for path in filter(None, (os.environ.get("NETRC"), Path.home() / ".netrc", Path.home() / "_netrc")):
        try:
            if hosts & netrc.netrc(str(path)).hosts.keys():
                return "online"
        except (OSError, netrc.NetrcParseError):
            continue
    return "offline"


def _table(kind: type, rows: Iterable[Iterable[Any]]) -> Any:
    """Named tuples as a table. The types are given, since W&B is slow to work them out from every cell."""
    import wandb

    types = [each if each in (str, int) else float for each in kind.__annotations__.values()]
    return wandb.Table(list(kind.__annotations__), [list(row) for row in rows], dtype=types)


def _summary_key(row: Row) -> str:
    return f"{'val' if row.protocol == PROBE else 'test'}/{row.protocol}/{row.metric}/{row.horizon_ms}ms"


class _Mirror(ABC):
    """One W&B run in an experiment's group. If W&B cannot be reached, it is kept offline."""

    def __init__(self, experiment: Experiment, label: str) -> None:
        self._experiment, self._label = experiment, label
        self._remote: Any = None
        self._is_offline = False
        with self._guard():
            mode = wandb_mode()
            if mode == "disabled":
                return
            try:
                self._begin(mode)
            except Exception as error:
                if mode == "offline":
                    raise
                logger.warning(f"W&B cannot be reached ({error}); logging offline.")
                self._begin("offline")

    def _begin(self, mode: str) -> None:
        self._is_offline = mode == "offline"
        with self._staging():
            self._start(mode)

    @abstractmethod
    def _start(self, mode: str) -> None:
        """Call `_open` with what describes this run."""

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            with self._staging():
                yield
        except Exception as error:
            logger.warning(f"W&B logging failed for {self._label} ({error}); results.csv is not affected.")
            self.close(failed=True)

    @contextmanager
    def _staging(self) -> Iterator[None]:
        """Offline, a table waits for `wandb sync` in W&B's data folder, by default in the home of whoever trained."""
        before = os.environ.get("WANDB_DATA_DIR")
        if self._is_offline:
            os.environ["WANDB_DATA_DIR"] = str(self._experiment.folder.resolve() / "wandb")
        try:
            yield
        finally:
            os.environ.pop("WANDB_DATA_DIR", None)
            os.environ.update({} if before is None else {"WANDB_DATA_DIR": before})

    def _open(self, mode: str, job_type: str, source: str, config: dict[str, Any], run_id: str | None = None) -> None:
        if self._is_offline:
            os.environ["WANDB_ERROR_REPORTING"] = "false"  # The client would otherwise report to its makers.
        import wandb

        experiment = self._experiment.info
        self._remote = wandb.init(
            project=os.environ.get("WANDB_PROJECT", DEFAULT_PROJECT),
            group=experiment.name,
            job_type=job_type[:64],
            name=self._label if source in ("real", "user") else f"{self._label} ({source})",
            tags=[source, experiment.budget],
            config=config | {"experiment": experiment.name, "budget": experiment.budget, "data_source": source},
            dir=self._experiment.folder,
            id=run_id or uuid4().hex[:12],
            resume=None if self._is_offline else "allow",
            mode=mode,  # type: ignore[arg-type]
            reinit="create_new",
            settings=wandb.Settings(
                silent=True,
                console="off",
                x_disable_stats=mode == "offline",
                init_timeout=30,
                finish_timeout=float(os.environ.get("WANDB_FINISH_TIMEOUT", FINISH_SECONDS)),
                finish_timeout_raises=True,  # Its own warning would be silenced.
            ),
        )

    def close(self, failed: bool = False) -> None:
        remote, self._remote = self._remote, None
        if not remote:
            return
        with self._guard():
            try:
                remote.finish(exit_code=int(failed))
            except TimeoutError:
                command = f"wandb sync {shlex.quote(str(Path(remote.dir).parent))}"
                logger.warning(f"W&B did not finish uploading {self._label} in time. To finish: {command}")


class Tracker(_Mirror):
    """The W&B run of one variant and seed."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._logged_step = 0
        super().__init__(run.experiment, run.label)

    def _start(self, mode: str) -> None:
        run, info = self.run, self.run.info
        settings = {key: value for key, value in flatten(run.config).items() if value is not None}
        config = nest(settings | info.network) | {"variant": run.variant, "seed": run.seed}
        config |= {"device": info.device, "precision": info.precision, "threads": info.threads}
        config["data_fingerprint"] = info.data.fingerprint
        # A sweep's agent has made the run. Any other WANDB_RUN_ID would put all of an experiment's runs in one.
        agents = os.environ.get("WANDB_RUN_ID") if os.environ.get("WANDB_SWEEP_ID") else None
        run.note(wandb_id=(run_id := agents or info.wandb_id or uuid4().hex[:12]))
        # A resumed run tells its whole history again, so one offline folder holds it all, in place of earlier ones.
        for earlier in run.experiment.folder.glob(f"wandb/offline-run-*-{run_id}"):
            (aside := earlier.with_name("interrupted")).mkdir(exist_ok=True)
            earlier.rename(aside / earlier.name)
        self._open(mode, run.variant, info.data.source, config, run_id)
        if not self._is_offline and self._remote.resumed:
            self._logged_step = self._remote.summary.get("step", 0)
        self._remote.define_metric("train/*", step_metric="step")
        self._remote.define_metric("val/*", step_metric="step")
        self._remote.define_metric("by_horizon/*", step_metric="horizon_ms")

    def log(self, step: int, values: dict[str, float]) -> None:
        if self._remote and step >= self._logged_step:
            with self._guard():
                self._remote.log({"step": step, **values})

    def replay_history(self) -> None:
        """The curves of a run that was trained elsewhere."""
        for step, name, value in self.run.history():
            self.log(step, {name: value})

    def log_results(self) -> None:
        """A finished run's scores and, for a variant's first seed, a forecast."""
        if not self._remote:
            return
        with self._guard():
            import wandb

            info, rows = self.run.info, run_rows(self.run)
            averages = [row for row in rows if row.action == "average"]
            for horizon in sorted({row.horizon_ms for row in averages}):
                errors = {f"by_horizon/{r.protocol}/{r.metric}": r.value for r in averages if r.horizon_ms == horizon}
                self._remote.log({"horizon_ms": horizon, **errors})
            self._remote.log({"results": _table(Row, rows)})
            self._remote.summary.update(
                {_summary_key(row): row.value for row in averages}
                | {"val/best_error": info.validation_error, "parameters": info.parameters}
            )
            first = next(run for run in self.run.experiment.runs() if run.variant == self.run.variant)
            if first.seed == self.run.seed and (self.run.folder / "examples.npz").is_file():
                from motionforecast.viz import draw_example

                picture = self.run.folder / "forecast.gif"
                title = f"{self.run.variant}, {info.data.source} data"
                draw_example(read_examples(self.run.folder / "examples.npz"), 0, picture, title)
                self._remote.log({"forecast": wandb.Video(str(picture), caption=title, format="gif")})


Headline = Sequence[Sequence[Any]]  # A table's header, and then its rows.


class _Verdicts(_Mirror):
    """The W&B run that holds an experiment's differences.csv. No one variant's run could: a verdict needs them all."""

    def __init__(self, experiment: Experiment, rows: list[DifferenceRow], headline: Headline, conclusion: str) -> None:
        self._rows, self._headline, self._conclusion = rows, headline, conclusion
        super().__init__(experiment, "verdicts")

    def _start(self, mode: str) -> None:
        self._open(mode, "verdicts", self._rows[0].data, {})
        if self._headline:
            import wandb

            self._remote.notes = self._conclusion
            header, *rows = map(list, self._headline)
            self._remote.log({"headline": wandb.Table(header, rows), "conclusion": self._conclusion})
        averages = [row for row in experiment_rows(self._experiment) if row.action == "average"]
        self._remote.log({"verdicts": _table(DifferenceRow, self._rows), "summary": _table(Row, averages)})
        counts = Counter(row.verdict for row in self._rows if row.verdict != "reference")
        self._remote.summary.update({f"verdict_counts/{verdict}": count for verdict, count in counts.items()})


def log_verdicts(experiment: Experiment, headline: Headline = (), conclusion: str = "") -> None:
    """Mirror the verdicts that the experiment's report wrote, if it compares anything."""
    rows = read_differences(experiment)
    if any(row.verdict != "reference" for row in rows):
        _Verdicts(experiment, rows, headline, conclusion).close()
