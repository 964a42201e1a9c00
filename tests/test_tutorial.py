"""The demo runs, and the tutorial's commands print what the tutorial shows."""

import re
import shlex
from pathlib import Path

TUTORIAL = (Path(__file__).parents[1] / "docs/tutorial.md").read_text("utf-8")


def test_the_demo_and_then_the_tutorial(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo = cli("demo", "--out", "demo")
    assert (demo.code, demo.err) == (0, "")
    for part in (
        "simulated",
        "gearbox",
        "a peak of their own",
        "needs attention",
        "V07",
        "expected ready",
    ):
        assert part in demo.out
    assert len(demo.out.splitlines()) <= 45
    assert all(Path("demo", name).stat().st_size for name in ("report.html", "repairs.png"))

    monkeypatch.chdir("demo")
    blocks = re.findall(r"^```console\n\$ sojourn (.*?)^```", TUTORIAL, re.M | re.S)
    assert len(blocks) == 5
    for block in blocks:
        command, *shown = block.replace("\\\n", "").splitlines()
        run = cli(*shlex.split(command))
        pattern = ".*".join(re.escape(part) for line in shown for part in line.split("..."))
        assert re.search(pattern, run.out + run.err, re.S), run.out + run.err
