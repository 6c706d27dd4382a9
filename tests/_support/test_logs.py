import logging

from motionforecast.cli import files, main


def test_the_command_shows_each_of_the_librarys_records_once(capsys, monkeypatch):
    def inspect(_):
        logging.getLogger("motionforecast.io").info("Read %d frames.", 3)
        logging.getLogger("motionforecast.io").debug("Too fine a point.")

    monkeypatch.setattr(files, "_inspect", inspect)
    for _ in range(2):
        assert main(["inspect", "walk.bvh"]) == 0
        assert capsys.readouterr() == ("", "Read 3 frames.\n")
