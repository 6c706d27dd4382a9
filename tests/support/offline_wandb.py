"""Reading back what the W&B client wrote offline: a log of protobuf records in LevelDB's framing."""

import json
import struct
from pathlib import Path
from types import SimpleNamespace

from wandb.proto.wandb_internal_pb2 import Record

BLOCK, HEADER = 32768, 7
WHOLE, LAST = 1, 4


def _records(content):
    place, pieces = HEADER, b""
    while place + HEADER <= len(content):
        if (room := BLOCK - place % BLOCK) < HEADER:
            place += room
            continue
        _, length, kind = struct.unpack_from("<IHB", content, place)
        pieces += content[place + HEADER : place + HEADER + length]
        place += HEADER + length
        if kind in (WHOLE, LAST):
            yield Record.FromString(pieces)
            pieces = b""


def _values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


def offline_runs(folder):
    runs = []
    for path in sorted(Path(folder).glob("wandb/offline-run-*/*.wandb")):
        run = SimpleNamespace(files=path.parent / "files", config={}, summary={}, history=[])
        for record in _records(path.read_bytes()):
            if record.HasField("run"):
                run.about = record.run
            run.config |= _values([*record.run.config.update, *record.config.update])
            run.summary |= _values(record.summary.update)
            if record.HasField("history"):
                run.history.append(_values(record.history.item))
        runs.append(run)
    return runs
