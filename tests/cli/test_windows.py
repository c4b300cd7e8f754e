"""What Windows does differently, imitated."""

import errno
import os
import signal
import sys
from pathlib import Path

import yaml

from portfolio_robust import cli
from portfolio_robust.cli.console import quoted
from tests.helpers import invoke, made_up_returns


def refusing(error):
    def refuse(*_):
        raise error

    return refuse


def test_suggested_commands_have_the_shells_own_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    assert quoted("my results") == "'my results'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert [quoted(r"results\demo"), quoted(r"C:\my results")] == [r"results\demo", '"C:\\my results"']


def test_a_file_that_is_open_elsewhere_is_no_full_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "replace", refusing(PermissionError(errno.EACCES, "Access is denied")))
    assert "Access is denied. Close it in any program" in invoke("init", "--out", tmp_path / "a.yaml", code=1).stderr


def test_data_on_another_drive_get_their_whole_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made_up_returns().to_csv("in.csv")
    monkeypatch.setattr(os.path, "relpath", refusing(ValueError("path is on mount 'D:', start on mount 'C:'")))
    assert yaml.safe_load(invoke("init", "in.csv", "--out", "-").stdout)["data"]["path"] == [
        (tmp_path / "in.csv").as_posix()
    ]


def test_a_lost_interruption_is_repeated_without_killing_the_process(monkeypatch):
    raised = []
    monkeypatch.delattr(signal, "pthread_kill", raising=False)
    monkeypatch.setattr(signal, "raise_signal", raised.append)
    cli._signal_again(signal.SIGINT)
    assert raised == [signal.SIGINT]
