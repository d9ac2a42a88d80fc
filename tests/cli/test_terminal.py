import os
import select
import signal
import subprocess
import sys

import pytest
import sloping

from isohyet.model import open_run

pty = pytest.importorskip("pty", reason="There are no pseudo-terminals on Windows")


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_draws(tmp_path):
    import termios

    sloping.readings().to_csv(tmp_path / "rain.csv", index=False)
    line = "-m isohyet.app.cli fit rain.csv --out run.nc --tune 5 --draws 1000000 --shape 9 9"
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 120))
    command = [sys.executable, *line.split()]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        try:
            shown = b""
            while b" draws, about " not in shown:
                assert select.select([ours], [], [], 300)[0], shown
                shown += os.read(ours, 4096)
            process.send_signal(signal.SIGINT)
            out = process.communicate(timeout=120)[0].decode(errors="replace")
        finally:
            process.kill()
            os.close(ours)
    assert process.returncode == 130
    assert "with the draws so far" in out and "Not converged" in out
    assert 0 < open_run(tmp_path / "run.nc").posterior.sizes["draw"] < 1_000_000
