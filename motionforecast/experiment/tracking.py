"""Weights & Biases. It only ever mirrors what is on disk, so no failure of it may reach a run."""

import netrc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from motionforecast.experiment.spec import flatten, nest
from motionforecast.store.examples import read_examples
from motionforecast.store.results import Row, run_rows, study_rows
from motionforecast.store.runs import Run

DEFAULT_PROJECT = "motionforecast"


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


class Tracker:
    """The W&B run of one variant and seed, in its experiment's group."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._remote: Any = None
        with self._guard():
            mode = wandb_mode()
            if mode == "disabled":
                return
            try:
                self._start(mode)
            except Exception as error:
                if mode == "offline":
                    raise
                print(f"W&B cannot be reached ({error}); logging offline.", file=sys.stderr)
                self._start("offline")

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            print(f"W&B logging failed for {self.run.label} ({error}); results.csv is not affected.", file=sys.stderr)
            self.close(failed=True)

    def _start(self, mode: str) -> None:
        if mode == "offline":
            os.environ["WANDB_ERROR_REPORTING"] = "false"  # The client would otherwise report to its makers.
        import wandb

        run, study = self.run, self.run.study.record
        source = run.record["data"]["source"]
        settings = {key: value for key, value in flatten(run.config).items() if value is not None}
        about = {"experiment": study["name"], "variant": run.variant, "seed": run.seed, "budget": study["budget"]}
        self._remote = wandb.init(
            project=os.environ.get("WANDB_PROJECT", DEFAULT_PROJECT),
            group=study["name"],
            job_type=run.variant[:64],
            name=run.label if source == "real" else f"{run.label} ({source})",
            tags=[source, study["budget"]],
            config=nest(settings | run.record["network"]) | about | {"data_source": source},
            dir=run.study.folder,
            mode=mode,  # type: ignore[arg-type]
            reinit="create_new",
            settings=wandb.Settings(silent=True, console="off", x_disable_stats=mode == "offline", init_timeout=30),
        )
        self._remote.define_metric("train/*", step_metric="step")
        self._remote.define_metric("val/*", step_metric="step")
        self._remote.define_metric("by_horizon/*", step_metric="horizon_ms")

    def log(self, step: int, values: dict[str, float]) -> None:
        if self._remote:
            with self._guard():
                self._remote.log({"step": step, **values})

    def replay_history(self) -> None:
        """The curves of a run that was trained elsewhere."""
        for step, name, value in self.run.history():
            self.log(step, {name: value})

    def log_results(self) -> None:
        """A finished run's scores, the experiment's table so far, and a forecast."""
        if not self._remote:
            return
        with self._guard():
            import wandb

            record, rows = self.run.record, run_rows(self.run)
            averages = [row for row in rows if row.action == "average"]
            for horizon in sorted({row.horizon_ms for row in averages}):
                errors = {f"by_horizon/{r.protocol}/{r.metric}": r.value for r in averages if r.horizon_ms == horizon}
                self._remote.log({"horizon_ms": horizon, **errors})
            summary = [row for row in study_rows(self.run.study) if row.action == "average"]
            tables = {"results": rows, "summary": summary}
            self._remote.log(
                {name: wandb.Table(list(Row._fields), list(map(list, each))) for name, each in tables.items()}
            )
            self._remote.summary.update(
                {f"test/{row.protocol}/{row.metric}/{row.horizon_ms}ms": row.value for row in averages}
                | {"val/best_error": record["validation_error"], "parameters": record["parameters"]}
            )
            if (self.run.folder / "examples.npz").is_file():
                from motionforecast.viz import draw_example

                picture = self.run.folder / "forecast.gif"
                title = f"{self.run.variant}, {record['data']['source']} data"
                draw_example(read_examples(self.run.folder / "examples.npz"), 0, picture, title)
                self._remote.log({"forecast": wandb.Video(str(picture), caption=title, format="gif")})

    def close(self, failed: bool = False) -> None:
        remote, self._remote = self._remote, None
        if remote:
            with self._guard():
                remote.finish(exit_code=int(failed))
