import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def output_of(example):
    command = [sys.executable, ROOT / "examples" / example]
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout


def test_the_service_resumes_on_the_day_that_it_was_killed():
    output = output_of("service_loop.py")
    assert re.search(r"day 2: .*\nkilled\nresumed on day 3; [1-9]\d* replies were lost", output)
    assert re.findall(r"^day (\d)", output, re.MULTILINE) == list("01234567")


def test_meta_learning_pays_on_the_custom_set():
    restarted, meta = map(float, re.findall(r"regret (\S+)", output_of("custom_set.py")))
    assert meta < restarted
