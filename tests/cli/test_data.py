"""`motionforecast data`, against a server on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from support.studies import refusal, run

from motionforecast.experiment.data_sets import DATA_SETS
from motionforecast.workflows import downloads

FIRST, SECOND = "test/walking/walking_1.txt", "train/walking/walking_1.txt"
FILES = {name: np.random.default_rng(seed).bytes(20_480) for seed, name in enumerate((FIRST, SECOND))}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, server = self.path[1:], self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.asked.append((name, start))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if fault == "absent" or start >= len(FILES[name]):
            return self.send_error(404 if fault else 416)
        content = FILES[name][0 if fault == "no ranges" else start :]
        self.send_response(206 if len(content) < len(FILES[name]) else 200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({"cut": content[:4096], "altered": content[::-1]}.get(fault, content))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    hashes = {name: hashlib.sha1(b"blob 20480\0" + content).hexdigest() for name, content in FILES.items()}
    monkeypatch.setattr(downloads, "files_of", lambda name: hashes if name == "cmu" else {})
    monkeypatch.setenv("MOTIONFORECAST_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], {}
        server.command = ["data", "cmu", "--mirror", f"http://127.0.0.1:{server.server_port}"]
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def held(tmp_path):
    folder = tmp_path / "cmu"
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("[!.]*.*")}


def test_it_downloads_once_and_then_lists_the_set_as_present(server, tmp_path, capsys):
    assert run("data") == 0
    listing = capsys.readouterr().out
    assert listing.count(", missing") == listing.count("Terms: ") == len(DATA_SETS)
    assert run(*server.command) == run(*server.command) == run("data") == 0
    assert held(tmp_path) == FILES and server.asked == [(FIRST, 0), (SECOND, 0)]
    assert "cmu: CMU-Mocap, present (2 of 2 files)" in capsys.readouterr().out


def test_a_file_that_is_cut_off_continues_where_it_stopped(server, tmp_path, capsys):
    server.faults[FIRST] = ["cut"] * 3
    assert f"{FIRST} (it was cut off)" in refusal(capsys, *server.command)
    assert list(held(tmp_path)) == [SECOND]
    assert run(*server.command) == 0
    assert held(tmp_path) == FILES
    assert [start for name, start in server.asked if name == FIRST] == [0, 4096, 8192, 12288]


def test_a_server_without_ranges_sends_the_file_again(server, tmp_path):
    server.faults[FIRST] = ["cut", "no ranges"]
    assert run(*server.command) == 0 and held(tmp_path) == FILES


def test_a_file_that_arrived_whole_just_before_a_crash_is_used(server, tmp_path):
    (tmp_path / "cmu/test/walking").mkdir(parents=True)
    (tmp_path / "cmu/test/walking/.walking_1.txt.part").write_bytes(FILES[FIRST])
    assert run(*server.command) == 0 and held(tmp_path) == FILES and (FIRST, 0) not in server.asked


@pytest.mark.parametrize(("fault", "cause"), [("altered", "its checksum is wrong"), ("absent", "answered 404")])
def test_a_wrong_file_is_never_kept(server, tmp_path, capsys, fault, cause):
    server.faults[FIRST] = [fault] * 3
    assert cause in refusal(capsys, *server.command)
    assert list(held(tmp_path)) == [SECOND]


def test_a_file_that_was_changed_here_is_set_aside(server, tmp_path):
    assert run(*server.command) == 0
    (tmp_path / "cmu" / FIRST).write_bytes(b"mine")
    assert run(*server.command) == 0
    assert held(tmp_path).items() > FILES.items() and b"mine" in held(tmp_path).values()


def test_a_server_that_does_not_answer_stops_it_at_the_first_file(server, capsys, monkeypatch):
    monkeypatch.setattr(Handler, "do_GET", lambda self: server.asked.append(self.path))
    assert "Cannot reach" in refusal(capsys, *server.command)
    assert len(server.asked) == 1


def test_a_licensed_or_unknown_set_is_explained(capsys):
    assert "Register at amass.is.tue.mpg.de" in refusal(capsys, "data", "amass")
    assert "Did you mean 'subtle'" in refusal(capsys, "data", "sutble")


def test_the_checksums_are_those_of_the_real_files(real_data):
    cmu = {real_data / "cmu" / name: each for name, each in downloads.files_of("cmu").items()}
    mice = {
        real_data / "mouse_subtle" / name.split("/")[-1]: each for name, each in downloads.files_of("subtle").items()
    }
    assert (len(cmu), len(mice)) == (48, 19)
    checked = [downloads._is_whole(path, each) for path, each in (cmu | mice).items() if path.exists()]
    assert len(checked) > 50 and all(checked)
