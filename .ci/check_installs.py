"""A wheel built here, and an install from git, must each run the demo from another folder."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PATIENCE_SECONDS = 120


def run_demo(environment, folder):
    demo = subprocess.Popen(
        [environment / "bin/wearline", "demo"], cwd=folder, stdout=subprocess.PIPE, text=True
    )
    deadline = threading.Timer(PATIENCE_SECONDS, demo.kill)
    deadline.start()
    try:
        output = ""
        while "Alert raised" not in output and (line := demo.stdout.readline()):
            output += line
        if "Alert raised" not in output:
            sys.exit(f"the demo showed no alert:\n{output}")
        with urllib.request.urlopen(re.search(r"http://\S+", output)[0]) as page:
            if b"SIM-P-101" not in page.read():
                sys.exit("the status page does not show the simulated plant")
        demo.send_signal(signal.SIGTERM)
        if demo.wait():
            sys.exit(f"the demo ended with status {demo.returncode}")
    finally:
        deadline.cancel()
        demo.kill()


def main():
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = folder / "venv"
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        pip = [environment / "bin/pip", "--quiet"]
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        for source in (next(folder.glob("*.whl")), f"git+{ROOT.as_uri()}"):
            subprocess.run([*pip, "install", "-c", ROOT / "constraints.txt", source], check=True)
            run_demo(environment, folder)
            subprocess.run([*pip, "uninstall", "--yes", "wearline"], check=True)
            print(f"ok: the demo runs from {source}")


if __name__ == "__main__":
    main()
