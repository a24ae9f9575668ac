import logging
import os
import subprocess
import sys

from socd.daemon.console.journal import BURST, REFILL_S, RateLimit

PROGRAM = """
import logging, sys
from socd.daemon.console.journal import logging_to_stderr
with logging_to_stderr("info"):
    logging.getLogger("library").warning("chatter")
    for number in range(int(sys.argv[1])):
        logging.getLogger("socd.test").warning("%s: first\\nsecond", str(number) * 100)
"""


def record(subject):
    return logging.LogRecord("socd", logging.WARNING, "here.py", 1, "%s: down", (subject,), None)


def test_a_repeated_message_is_thinned_and_the_rest_are_counted():
    now_s = 0.0
    limit = RateLimit(lambda: now_s)
    assert sum(limit.filter(record("shed")) for _ in range(1000)) == BURST
    assert limit.filter(record("boat"))
    now_s = REFILL_S
    later = record("shed")
    assert limit.filter(later) and not limit.filter(record("shed"))
    assert later.getMessage() == f"shed: down ({1000 - BURST} like it were left out)"


def test_the_journal_gets_a_level_on_each_line_and_no_time(tmp_path):
    with (tmp_path / "journal").open("w") as stream:
        stat = os.fstat(stream.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{stat.st_dev}:{stat.st_ino}"}
        subprocess.run([sys.executable, "-c", PROGRAM, "1"], stderr=stream, env=environment)
    assert (tmp_path / "journal").read_text() == f"<4>{'0' * 100}: first\n<4>second\n"


def test_a_reader_that_has_stalled_holds_up_neither_logging_nor_the_exit():
    with subprocess.Popen([sys.executable, "-c", PROGRAM, "5000"], stderr=subprocess.PIPE) as run:
        assert run.wait(60) == 0
