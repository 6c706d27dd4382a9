"""HMR's training step at its paper's size, against that of another checkout.

    git worktree add ../before 8b8fafb && python -m motionforecast.benchmark.against ../before

Each contender has a process, and they take steps in turn, so that a change in the machine's speed meets all alike.
"""

import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

ROUNDS = 12
# It uses only released names, so that any checkout can run it.
STEPPER = """
import sys, time, torch
from motionforecast.networks import HMR
torch.set_flush_denormal(True)
network, clips = HMR(channels=48), torch.randn(16, 1, 48) + 0.1 * torch.randn(16, 60, 48).cumsum(1)
optimizer = torch.optim.AdamW(network.parameters(), fused=True)
for _ in sys.stdin:
    start = time.perf_counter()
    optimizer.zero_grad()
    with torch.autocast("cpu", torch.bfloat16, enabled=sys.argv[1] == "bfloat16"):
        forecast = network(clips[:, :50], 10)
    (forecast - clips[:, 50:]).norm(dim=-1).mean().backward()
    torch.nn.utils.clip_grad_norm_(network.parameters(), 5)
    optimizer.step()
    print(time.perf_counter() - start, flush=True)
"""


def _step_seconds(process: subprocess.Popen[str]) -> float:
    assert process.stdin and process.stdout
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(other: Path) -> None:
    if not (other / "motionforecast").is_dir():
        raise SystemExit(f"{other} is not a checkout of motionforecast.")
    here = Path(__file__).parents[2]
    contenders = [(other, "float32"), (here, "float32"), (here, "bfloat16")]
    with ExitStack() as stack:
        processes = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", STEPPER, precision],
                    cwd=folder,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for folder, precision in contenders
        ]
        rounds = [[_step_seconds(process) for process in processes] for _ in range(ROUNDS + 2)][2:]
    for place, (folder, precision) in enumerate(contenders):
        seconds = statistics.median(times[place] for times in rounds)
        ratio = statistics.median(times[place] / times[0] for times in rounds)
        print(f"{folder}, {precision}: {1000 * seconds:.0f} ms a step, {ratio:.2f} of the first")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]))
